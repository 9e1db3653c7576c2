"""This check notices dev or test text that is also in the training text."""

from collections.abc import Iterable

import numpy as np

from ..base.alarms import alarm
from .corpus import Corpus
from .split import offsets, places

_LONG_SENTENCE = 6  # Shorter sentences recur in any text.
_MANY_SENTENCES = 10  # So many short sentences do not all recur by chance.
_SIEVE_SIZE = 1 << 20


def _sums(codes: np.ndarray, text: Corpus) -> np.ndarray:
    """Return the sum of the codes of each sentence's words, which may wrap around."""
    running = offsets(codes.take(text.ids))
    return np.diff(running.take(text.bounds))


class Overlap:
    """Sentences are compared by a sum of random numbers for their words, in one vectorised pass.

    `seen` is true for each held-out sentence that has occurred in the training text.
    """

    def __init__(self, texts: Iterable[Corpus | None]) -> None:
        self._texts = [text for text in texts if text]
        self.seen = np.zeros(sum(text.num_sentences for text in self._texts), bool)
        if self._texts:
            held_out = Corpus.concatenate("", self._texts)
            self._words, self._codes = (
                held_out.words,
                np.random.default_rng(0).integers(2**62, size=len(held_out.words) + 1),
            )
            self._hashes = _sums(self._codes, held_out)
            self._sieve = np.zeros(_SIEVE_SIZE, bool)
            self._sieve[self._hashes % _SIEVE_SIZE] = True

    def see(self, training: Corpus) -> None:
        """Mark the held-out sentences that occur in `training`. Threads may call this at the same time."""
        if self._texts:
            hashes = _sums(self._codes[places(training.words, self._words)], training)
            hashes = hashes[self._sieve[hashes & (_SIEVE_SIZE - 1)]]
            self.seen[np.isin(self._hashes, hashes)] = True

    def report(self, dev: Corpus | None) -> bool:
        """Raise an alarm for each held-out text of which too much was seen, and tell whether `dev` is training text."""
        ends, dev_is_counted = np.cumsum([text.num_sentences for text in self._texts], dtype=int), False
        for text, seen in zip(self._texts, np.split(self.seen, ends), strict=False):
            long = text.lengths >= _LONG_SENTENCE
            finding = f"{text.name}: {seen.mean():.0%} of its sentences are also in the training text"
            if text is dev and seen.all() and (long.any() or len(seen) >= _MANY_SENTENCES):
                dev_is_counted = True
                alarm(f"{finding}, so the run goes on without it as dev text. Give other text as domain.dev, or none.")
            elif seen[long].sum() > 0.05 * long.sum() or seen.mean() > 0.5:
                alarm(f"{finding}, so its figures will be too good. Take them out of one of the two.")
        return dev_is_counted
