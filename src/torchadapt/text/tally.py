"""A tally counts the words of a text that goes by in chunks."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from .corpus import Corpus
from .split import encode, strings


class WordTally:
    """A tally keeps distinct words in order of first appearance, with their counts. Memory follows the vocabulary.

    By the time of `result`, `numbered` has been told for each chunk, in order, where its words are among them.
    """

    def __init__(self, numbered: Callable[[np.ndarray], object] | None = None) -> None:
        self._words, self._counts, self._numbered = [strings([])], [np.zeros(0, np.int64)], numbered
        self._waiting = 0

    def add(self, corpus: Corpus) -> None:
        self._words.append(corpus.words)
        self._counts.append(corpus.word_counts())
        self._waiting += len(corpus.words)
        if self._waiting > 2 * len(self._words[0]) + 500_000:
            self.result()

    def result(self) -> tuple[pa.Array, np.ndarray]:
        """Merge the chunks that are waiting, and return the words and their counts."""
        if len(self._words) > 1:
            words, ids = encode(pa.concat_arrays(self._words))
            if self._numbered:
                # The first entry holds the words of earlier chunks, which have been reported.
                for chunk_ids in np.split(ids, np.cumsum([len(entry) for entry in self._words])[:-1])[1:]:
                    self._numbered(chunk_ids)
            counts = np.bincount(ids, np.concatenate(self._counts), len(words)).astype(np.int64)
            self._words, self._counts, self._waiting = [words], [counts], 0
        return self._words[0], self._counts[0]
