"""This check notices dev or test text that is also in the training text."""

from collections.abc import Iterable

import numpy as np

from ..base.alarms import alarm
from .corpus import Corpus
from .split import offsets, places

LONG_SENTENCE = 6  # Shorter sentences recur in any text.
_MANY_SENTENCES = 10  # So many short sentences do not all recur by chance.
_NEARLY_ALL = 0.8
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
            long = text.lengths >= LONG_SENTENCE
            finding = f"{text.name}: {seen.mean():.0%} of its sentences are also in the training text"
            if text is dev and seen.all() and (long.any() or len(seen) >= _MANY_SENTENCES):
                dev_is_counted = True
                alarm(
                    f"{finding}, so the run goes on without it as dev text. Give other text as domain.dev, or leave "
                    "that key out."
                )
            elif seen[long].sum() > 0.05 * long.sum() or seen.mean() > 0.5:
                alarm(f"{finding}, so its figures will be too good. Remove them from one of the two texts.")
        return dev_is_counted


def made_of_sentences(held_out: Corpus, training: Iterable[Corpus]) -> np.ndarray:
    """Tell for each line of `held_out` whether it strings sentences of `training` together, as a long reference may.

    Those must cover nearly all of its words, and long ones at least half.
    """
    codes = np.random.default_rng(0).integers(2**62, size=len(held_out.words) + 1)
    parts = [np.zeros((2, 0), np.int64)]
    for chunk in training:
        ids = places(chunk.words, held_out.words)
        may_occur = _sums((ids < 0).astype(np.int64), chunk) == 0
        parts.append(np.stack([chunk.lengths, _sums(codes[ids], chunk)])[:, may_occur])
    lengths, hashes = np.concatenate(parts, 1)
    running = offsets(codes.take(held_out.ids))
    room = np.repeat(held_out.bounds[1:], held_out.lengths) - np.arange(held_out.num_words)
    longest = np.zeros(held_out.num_words, np.int64)  # This is the longest sentence that starts at each word.
    for length in np.unique(lengths):
        starts = np.flatnonzero(room >= length)
        longest[starts[np.isin(running[starts + length] - running[starts], hashes[lengths == length])]] = length

    def covered(spans: np.ndarray) -> np.ndarray:
        positions = np.arange(len(spans))
        return np.diff(offsets(np.maximum.accumulate(positions + spans) > positions).take(held_out.bounds))

    by_any, by_long = covered(longest), covered(np.where(longest >= LONG_SENTENCE, longest, 0))
    return (by_any >= _NEARLY_ALL * held_out.lengths) & (2 * by_long >= held_out.lengths) & (by_long > 0)
