"""Counting the words of a text that goes by in chunks."""

import numpy as np
import pyarrow as pa

from .corpus import Corpus
from .split import encode


class WordTally:
    """Distinct words in order of first appearance, and their counts. Memory follows the vocabulary."""

    def __init__(self) -> None:
        self._words: list[pa.Array] = []
        self._counts: list[np.ndarray] = []

    def __bool__(self) -> bool:
        return bool(self._words)

    def add(self, corpus: Corpus) -> None:
        self._words.append(corpus.words)
        self._counts.append(corpus.word_counts())
        if sum(map(len, self._words)) > 3 * len(self._words[0]) + 500_000:
            self.result()

    def result(self) -> tuple[pa.Array, np.ndarray]:
        words, ids = encode(pa.concat_arrays(self._words))
        self._words, self._counts = (
            [words],
            [np.bincount(ids, np.concatenate(self._counts), len(words)).astype(np.int64)],
        )
        return words, self._counts[0]
