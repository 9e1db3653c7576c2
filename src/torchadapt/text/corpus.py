"""Text as word ids, with its sentences, documents and metadata."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from .split import Lines, column, encode, offsets, span_positions
from .vocabulary import BOS, EOS, Vocabulary


def with_marks(ids: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """`ids` with `<s>` and `</s>` around each sentence."""
    bounds = bounds + 2 * np.arange(len(bounds))
    tokens = np.empty(bounds[-1], np.int32)
    is_word = np.ones(len(tokens), bool)
    is_word[bounds[:-1]] = is_word[bounds[1:] - 1] = False
    tokens[is_word] = ids
    tokens[bounds[:-1]], tokens[bounds[1:] - 1] = BOS, EOS
    return tokens


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """Word `i` of the text is `words[ids[i]]`, and sentence `s` is words `bounds[s]` to `bounds[s + 1]`.

    `opens[s]` tells whether sentence `s` is the first of a document. `metadata[field]` has a value, or None, for each
    document that opens here.
    """

    name: str
    words: pa.Array
    ids: np.ndarray
    bounds: np.ndarray
    opens: np.ndarray
    metadata: dict[str, list[str | None]] = field(default_factory=dict)

    @classmethod
    def from_documents(
        cls,
        documents: Sequence[str],
        metadata: Sequence[Mapping[str, Any]] | None = None,
        verbatim: bool = False,
        name: str = "text",
    ) -> "Corpus":
        """A corpus of strings, each with a sentence a line, and optionally a dict of metadata for each."""
        from .reader import corpus_of_documents
        from .settings import TextSettings

        return corpus_of_documents(name, documents, metadata, TextSettings(verbatim))

    @classmethod
    def concatenate(cls, name: str, parts: Sequence["Corpus"]) -> "Corpus":
        if len(parts) == 1:
            return replace(parts[0], name=name)
        words, new_ids = encode(pa.concat_arrays([part.words for part in parts]))
        word_starts, starts = (
            offsets(np.array([len(p.words) for p in parts])),
            offsets(np.array([len(p.ids) for p in parts])),
        )
        ids = np.empty(starts[-1], np.int32)
        for part, first_word, start in zip(parts, word_starts, starts, strict=False):
            np.take(new_ids[first_word:], part.ids, out=ids[start : start + part.num_words], mode="clip")
        fields = dict.fromkeys(key for part in parts for key in part.metadata)
        return cls(
            name,
            words,
            ids,
            offsets(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.opens for part in parts]),
            {key: [v for p in parts for v in p.metadata.get(key, [None] * p.num_documents)] for key in fields},
        )

    def __repr__(self) -> str:
        return f"Corpus({self.name!r}, {self.num_documents} documents, {self.num_words} words)"

    @property
    def num_words(self) -> int:
        return len(self.ids)

    @property
    def num_sentences(self) -> int:
        return len(self.opens)

    @property
    def num_documents(self) -> int:
        return int(np.count_nonzero(self.opens))

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)

    @property
    def documents(self) -> np.ndarray:
        """The document of each sentence."""
        return np.cumsum(self.opens) - 1

    def word_counts(self) -> np.ndarray:
        return np.bincount(self.ids, minlength=len(self.words))

    def select(self, keep: np.ndarray) -> "Corpus":
        """The sentences where `keep` is true, with their documents' metadata. `words` stays whole."""
        lengths, documents = self.lengths[keep], self.documents[keep]
        opens = np.diff(documents, prepend=-2) != 0
        metadata = {key: [values[d] for d in documents[opens]] for key, values in self.metadata.items()}
        is_mask = np.asarray(keep).dtype == bool
        ids = self.ids[np.repeat(keep, self.lengths) if is_mask else span_positions(self.bounds[:-1][keep], lengths)]
        return Corpus(self.name, self.words, ids, offsets(lengths), opens, metadata)

    def respell(self, function: Callable[[list[str]], list[str]]) -> "Corpus":
        """See `Lines.respell`."""
        lines = Lines(self.words, self.ids, self.bounds[1:]).respell(function)
        return replace(self, words=lines.words, ids=lines.ids, bounds=np.append(0, lines.ends))

    def compact(self) -> "Corpus":
        """The same text, with only those `words` that occur in it."""
        used = self.word_counts() > 0
        ids = (np.cumsum(used, dtype=np.int32) - 1)[self.ids]
        return replace(self, words=self.words.take(column(np.flatnonzero(used))), ids=ids)

    def tokens(self, vocabulary: Vocabulary) -> np.ndarray:
        """The text as int32 ids of `vocabulary`, with `<s>` and `</s>` around each sentence."""
        return with_marks(vocabulary.ids(self.words).take(self.ids), self.bounds)

    def to_sentences(self) -> list[list[str]]:
        words = self.words.take(column(self.ids)).to_pylist()
        return [words[start:end] for start, end in pairwise(self.bounds)]

    def to_documents(self) -> list[list[list[str]]]:
        """Documents, their sentences and their words, as Python lists."""
        sentences = self.to_sentences()
        return [sentences[start:end] for start, end in pairwise([*np.flatnonzero(self.opens), len(sentences)])]
