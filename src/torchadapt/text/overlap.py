"""Noticing dev or test text that is also in the training text."""

from collections.abc import Iterable

import numpy as np

from ..errors import log
from .corpus import Corpus
from .split import places

_LONG = 6  # shorter sentences recur in any text


class Overlap:
    """Sentences are compared by a sum of random numbers for their words, in one vectorised pass."""

    def __init__(self, texts: Iterable[Corpus | None]) -> None:
        self._texts = [text for text in texts if text]
        generator = np.random.default_rng(0)
        self._codes = [generator.integers(2**62, size=len(text.words) + 1) for text in self._texts]
        self._hashes = [np.add.reduceat(c[t.ids], t.bounds[:-1]) for c, t in zip(self._codes, self._texts, strict=True)]
        self._seen = [np.zeros(text.num_sentences, bool) for text in self._texts]

    def see(self, training: Corpus) -> None:
        for text, codes, hashes, seen in zip(self._texts, self._codes, self._hashes, self._seen, strict=True):
            own = np.add.reduceat(codes[places(training.words, text.words)][training.ids], training.bounds[:-1])
            known = np.sort(hashes)
            seen |= np.isin(hashes, own[known[np.searchsorted(known, own).clip(max=len(known) - 1)] == own])

    def report(self) -> None:
        for text, seen in zip(self._texts, self._seen, strict=True):
            long = text.lengths >= _LONG
            if seen[long].sum() > 0.05 * long.sum() or seen.mean() > 0.5:
                log.warning(
                    f"{text.name}: {seen.mean():.0%} of its sentences are also in the training text, so its figures "
                    "will be too good. Take them out of one of the two."
                )
