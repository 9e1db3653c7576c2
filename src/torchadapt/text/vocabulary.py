"""A vocabulary gives each word its id."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..base import limits
from ..base.errors import InputError
from .spelling import Spelling
from .split import column, contents, cut, encode, places, strings, suffixed, trimmed
from .symbols import MARKS, UNKNOWN_SPELLINGS

EOS, BOS, UNK = 0, 1, 2

_EXACT = Spelling()


def unknown_of(words: pa.Array, closed: bool = False) -> str | None:
    """Return the unknown word of a list or a model. For a `closed` vocabulary, a word such as `[unk]` is ordinary."""
    spellings = UNKNOWN_SPELLINGS[:2] if closed else UNKNOWN_SPELLINGS
    found = places(words, strings(spellings))
    return spellings[found[found >= 0].min()] if (found >= 0).any() else None


def keys_of(words: pa.Array, spelling: Spelling) -> pa.Array:
    """Return the key of each of `words`. If no word differs from its key, the result is `words` itself."""
    text = str(contents(suffixed(words, "\n")), "utf-8")
    keys = spelling.key(text)
    return words if keys == text else trimmed(cut(keys.encode())[0])


class Vocabulary:
    """A vocabulary lists `</s>`, `<s>`, `<unk>`, and then the words.

    In a closed vocabulary, `<unk>` keeps its id but has no probability. `unknown` is how files spell `<unk>`, and
    `spelling` says which other spellings stand for a word.
    """

    def __init__(
        self, array: pa.Array, closed: bool = False, unknown: str = "<unk>", spelling: Spelling = _EXACT
    ) -> None:
        if len(array) > limits.VOCABULARY:
            raise InputError(
                f"There are more than {limits.VOCABULARY:,} different words. Check that the input is text."
            )
        self.array = array
        self.closed = closed
        self.unknown = unknown
        self.spelling = spelling

    @classmethod
    def union(
        cls, word_lists: Iterable[pa.Array], closed: bool = False, unknown: str = "<unk>", spelling: Spelling = _EXACT
    ) -> "Vocabulary":
        """Make a vocabulary of the marks, and all words in order of first appearance."""
        words = encode(pa.concat_arrays([strings([*MARKS, unknown]), *word_lists]))[0]
        if unknown not in MARKS:
            words = pa.concat_arrays([words[: len(MARKS)], words[len(MARKS) + 1 :]])
        return cls(words, closed, unknown, spelling)

    def with_words(self, array: pa.Array) -> "Vocabulary":
        """Return a vocabulary like this one of other words, which start with the marks."""
        return Vocabulary(array, self.closed, self.unknown, self.spelling)

    def with_spelling(self, spelling: Spelling) -> "Vocabulary":
        return self if spelling == self.spelling else Vocabulary(self.array, self.closed, self.unknown, spelling)

    def __len__(self) -> int:
        return len(self.array)

    @cached_property
    def words(self) -> list[str]:
        return self.array.to_pylist()

    @cached_property
    def written(self) -> pa.Array:
        """These are the words as a file has them, with the unknown word in its own spelling."""
        if self.unknown == MARKS[UNK]:
            return self.array
        return pa.concat_arrays([self.array[:UNK], strings([self.unknown]), self.array[UNK + 1 :]])

    @cached_property
    def _ids(self) -> dict[str, int]:
        return dict(zip(reversed(self.words), reversed(range(len(self))), strict=True))  # The first of equals wins.

    @cached_property
    def _by_key(self) -> "Vocabulary | None":
        """This has the key of each word under its id. It is None if each word is its own key."""
        keys = keys_of(self.written, self.spelling)
        return None if keys is self.written else Vocabulary(keys)

    def exact_ids(self, words: pa.Array, missing: int = UNK) -> np.ndarray:
        """Return the id of each of `words` as int32, or `missing` for one that is not spelt just so."""
        if len(words) <= 256:  # Arrow would hash the whole vocabulary again for each typed sentence.
            return np.array([self._ids.get(word, missing) for word in words.to_pylist()], np.int32)
        found = places(words, self.array)
        return np.where(found < 0, np.int32(missing), found)

    def ids(self, words: pa.Array, missing: int = UNK) -> np.ndarray:
        """Return the id of each of `words` as int32, or `missing` for an unknown word. Its own spelling comes first."""
        if self.spelling == _EXACT:
            return self.exact_ids(words, missing)
        ids = self.exact_ids(words, -1)
        if len(absent := np.flatnonzero(ids < 0)):
            others = words.take(column(absent))
            keys = keys_of(others, self.spelling)
            if keys is not others:
                ids[absent] = self.exact_ids(keys, -1)
            if self._by_key:
                ids[absent] = np.where(ids[absent] < 0, self._by_key.exact_ids(keys, -1), ids[absent])
        return np.where(ids < 0, np.int32(missing), ids)

    def respelt(self, words: pa.Array) -> pa.Array:
        """Return `words`, with each that the vocabulary has in the vocabulary's spelling."""
        ids = self.ids(words, -1)
        rows = np.where(ids < 0, len(self) + np.arange(len(words)), ids)
        return pa.concat_arrays([self.array, words]).take(column(rows))

    def model_ids(self, words: pa.Array) -> np.ndarray:
        """Return the id of each of a model's `words`, or -1. Of two that stand for one word, the closer gets its id."""
        ids = self.exact_ids(words, -1)
        if len(absent := np.flatnonzero(ids < 0)):
            others = words.take(column(absent))
            found = self.ids(others, -1)
            if unknown := unknown_of(words):
                found[places(others, strings([unknown])) == 0] = UNK
            first = np.unique(found, return_index=True)[1]
            free = first[~np.isin(found[first], ids)]
            ids[absent[free]] = found[free]
        return ids
