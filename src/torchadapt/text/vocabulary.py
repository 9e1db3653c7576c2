"""A vocabulary gives each word its id."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..base import limits
from ..base.errors import InputError
from .split import encode, places, strings

EOS, BOS, UNK = 0, 1, 2
MARKS = ["</s>", "<s>", "<unk>"]


class Vocabulary:
    """A vocabulary lists `</s>`, `<s>`, `<unk>`, and then the words.

    In a closed vocabulary, `<unk>` keeps its id but has no probability.
    """

    def __init__(self, array: pa.Array, closed: bool = False) -> None:
        if len(array) > limits.VOCABULARY:
            raise InputError(
                f"There are more than {limits.VOCABULARY:,} different words. Check that the input is text."
            )
        self.array = array
        self.closed = closed

    @classmethod
    def union(cls, word_lists: Iterable[pa.Array], closed: bool = False) -> "Vocabulary":
        """Make a vocabulary of the marks, and all words in order of first appearance."""
        return cls(encode(pa.concat_arrays([strings(MARKS), *word_lists]))[0], closed)

    def __len__(self) -> int:
        return len(self.array)

    @cached_property
    def words(self) -> list[str]:
        return self.array.to_pylist()

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: id_ for id_, word in enumerate(self.words)}

    def ids(self, words: pa.Array, missing: int = UNK) -> np.ndarray:
        """Return the id of each of `words` as int32, or `missing` for an unknown word."""
        if len(words) <= 256:  # Arrow would hash the whole vocabulary again for each typed sentence.
            return np.array([self._ids.get(word, missing) for word in words.to_pylist()], np.int32)
        found = places(words, self.array)
        return np.where(found < 0, np.int32(missing), found)
