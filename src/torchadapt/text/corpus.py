"""A corpus holds text in memory as word ids, with its sentences, documents and metadata."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ..base import limits
from ..base.errors import InputError
from ..base.parallel import ordered_map
from .batch import Batch, record_batches
from .parse import Metadata, documents_of, words_of
from .settings import TextSettings
from .split import Lines, column, encode, offsets, span_positions
from .vocabulary import BOS, EOS, Vocabulary


def with_marks(ids: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return `ids` with `<s>` and `</s>` around each sentence. `bounds` has the offsets between the sentences."""
    bounds = bounds + 2 * np.arange(len(bounds))
    tokens = np.empty(bounds[-1], np.int32)
    is_word = np.ones(len(tokens), bool)
    is_word[bounds[:-1]] = is_word[bounds[1:] - 1] = False
    tokens[is_word] = ids
    tokens[bounds[:-1]], tokens[bounds[1:] - 1] = BOS, EOS
    return tokens


def join_metadata(parts: Sequence[tuple[Metadata, int]]) -> Metadata:
    """Join the metadata of texts, each given with its number of documents. A field that a text lacks is None there."""
    fields = dict.fromkeys(key for metadata, _ in parts for key in metadata)
    return {key: [value for metadata, size in parts for value in metadata.get(key, [None] * size)] for key in fields}


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """A corpus is text in memory, which can be given wherever a path to text can.

    Get one from `read_corpus` or `Corpus.from_documents`.

    Attributes:
        name: What messages and reports call the text.
        words: The distinct words.
        ids: The text itself: its word `i` is `words[ids[i]]`.
        bounds: Sentence `s` is the words from `bounds[s]` to just before `bounds[s + 1]`.
        opens: For each sentence, whether it is the first of a document.
        metadata: For each field, a value or None for each document that opens here.
    """

    name: str
    words: pa.Array
    ids: np.ndarray
    bounds: np.ndarray
    opens: np.ndarray
    metadata: Metadata = field(default_factory=dict)

    @classmethod
    def from_documents(
        cls,
        documents: Sequence[str],
        metadata: Sequence[Mapping[str, Any]] | None = None,
        verbatim: bool = False,
        name: str = "text",
    ) -> "Corpus":
        """Make a corpus of strings.

        Example:
            ```python
            corpus = ta.Corpus.from_documents(["turn left", "stop here"], [{"topic": "route"}, {"topic": "halt"}])
            ```

        Args:
            documents: The documents, each with one sentence on each line.
            metadata: A dict of fields, such as a topic or a speaker, for each document.
            verbatim: Whether to leave every character as it is, and split words on ASCII separators only.
            name: What messages and reports call the text.

        Returns:
            The documents as one corpus.
        """
        if isinstance(documents, str) or (metadata is not None and len(metadata) != len(documents)):
            raise InputError("Give a list of documents and, if any metadata, one dict for each document.")
        records = ((place + 1, text, metadata[place] if metadata else {}) for place, text in enumerate(documents))
        parsed = ordered_map(
            lambda batch: corpus_of_batch(batch, TextSettings(verbatim)), record_batches(name, records)
        )
        return join_corpora(name, (corpus for corpus, _ in parsed if corpus.num_sentences))

    @classmethod
    def concatenate(cls, name: str, parts: Sequence["Corpus"]) -> "Corpus":
        """Join corpora in order. The words of several parts are numbered anew."""
        if len(parts) == 1:
            return replace(parts[0], name=name)
        words, new_ids = encode(pa.concat_arrays([part.words for part in parts]))
        word_starts, starts = (
            offsets(np.array([len(part.words) for part in parts])),
            offsets(np.array([len(part.ids) for part in parts])),
        )
        ids = np.empty(starts[-1], np.int32)
        for part, first_word, start in zip(parts, word_starts, starts, strict=False):
            np.take(new_ids[first_word:], part.ids, out=ids[start : start + part.num_words], mode="clip")
        return cls(
            name,
            words,
            ids,
            offsets(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.opens for part in parts]),
            join_metadata([(part.metadata, part.num_documents) for part in parts]),
        )

    def __repr__(self) -> str:
        return f"Corpus({self.name!r}, {self.num_documents} documents, {self.num_words} words)"

    @property
    def num_words(self) -> int:
        """This is the number of words in the text, with repeats."""
        return len(self.ids)

    @property
    def num_sentences(self) -> int:
        """This is the number of sentences."""
        return len(self.opens)

    @property
    def num_documents(self) -> int:
        """This is the number of documents."""
        return int(np.count_nonzero(self.opens))

    @property
    def lengths(self) -> np.ndarray:
        """This array has the number of words in each sentence."""
        return np.diff(self.bounds)

    @property
    def documents(self) -> np.ndarray:
        """This array has the document of each sentence."""
        return np.cumsum(self.opens) - 1

    def word_counts(self) -> np.ndarray:
        """Return how often each of `words` occurs."""
        return np.bincount(self.ids, minlength=len(self.words))

    def select(self, keep: np.ndarray) -> "Corpus":
        """Keep the sentences that a mask or an index names, with their documents' metadata. `words` stays whole."""
        lengths, documents = self.lengths[keep], self.documents[keep]
        opens = np.diff(documents, prepend=-2) != 0
        metadata = {key: [values[document] for document in documents[opens]] for key, values in self.metadata.items()}
        is_mask = np.asarray(keep).dtype == bool
        ids = self.ids[np.repeat(keep, self.lengths) if is_mask else span_positions(self.bounds[:-1][keep], lengths)]
        return Corpus(self.name, self.words, ids, offsets(lengths), opens, metadata)

    def respell(self, function: Callable[[list[str]], list[str]]) -> "Corpus":
        """Replace each distinct word by what `function` makes of it, which may be any number of words."""
        lines = Lines(self.words, self.ids, self.bounds[1:]).respell(function)
        return replace(self, words=lines.words, ids=lines.ids, bounds=np.append(0, lines.ends))

    def compact(self) -> "Corpus":
        """Return the same text, with only those `words` that occur in it."""
        used = self.word_counts() > 0
        ids = (np.cumsum(used, dtype=np.int32) - 1)[self.ids]
        return replace(self, words=self.words.take(column(np.flatnonzero(used))), ids=ids)

    def tokens(self, vocabulary: Vocabulary) -> np.ndarray:
        """Return the text as int32 ids of `vocabulary`, with `<s>` and `</s>` around each sentence."""
        return with_marks(vocabulary.ids(self.words).take(self.ids), self.bounds)

    def to_sentences(self) -> list[list[str]]:
        """Return the sentences and their words as Python lists."""
        words = self.words.take(column(self.ids)).to_pylist()
        return [words[start:end] for start, end in pairwise(self.bounds)]

    def to_documents(self) -> list[list[list[str]]]:
        """Return the documents, their sentences and their words as Python lists."""
        sentences = self.to_sentences()
        return [sentences[start:end] for start, end in pairwise([*np.flatnonzero(self.opens), len(sentences)])]


def corpus_of_batch(batch: Batch, settings: TextSettings) -> tuple[Corpus, np.ndarray]:
    """Return the lines of `batch` that hold words as a corpus, and the number of words in each of all its lines."""
    lines = words_of(batch, settings)
    lengths = np.diff(lines.ends, prepend=0)
    kept = np.flatnonzero(lengths)
    return Corpus(batch.file, lines.words, lines.ids, offsets(lengths[kept]), *documents_of(batch, kept)), lengths


def at_least_one(name: str, parts: Iterable[Corpus]) -> Iterator[Corpus]:
    """Pass on the parts of the text `name`, and refuse it as empty if there are none."""
    part = None
    for part in parts:
        yield part
    if part is None:
        raise InputError.at(name, None, "is empty: it holds no words. Give text with one sentence a line.")


def join_corpora(name: str, parts: Iterable[Corpus]) -> Corpus:
    """Concatenate the parts of a user's text, and refuse it if it is empty or too large for one corpus."""
    parts = list(at_least_one(name, parts))
    if sum(part.num_words + 2 * part.num_sentences for part in parts) > limits.TOKENS:
        raise InputError.at(name, None, f"has more than {limits.TOKENS:,} tokens. Only corpora.files can be so large.")
    return Corpus.concatenate(name, parts)
