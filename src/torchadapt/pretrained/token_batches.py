"""Tokenised texts are cut into batches for training here, and each batch gets the tokens that its softmax sums over."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..text.split import offsets

NO_TARGET = -100


@dataclass(frozen=True)
class TokenTexts:
    """Text `i` is `ids[starts[i]:][:lengths[i] + 1]`. Its first token is only context, and the others are targets."""

    ids: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, texts: Sequence[Sequence[int]], longest: int) -> "TokenTexts":
        """Cut each text into parts of at most `longest` targets. Neighbouring parts share one token."""
        bounds = offsets(np.array([len(text) for text in texts], np.int64))
        ids = np.fromiter(chain.from_iterable(texts), np.int64, bounds[-1])
        parts = -(-np.maximum(np.diff(bounds) - 1, 0) // longest)
        places = np.arange(parts.sum()) - np.repeat(offsets(parts)[:-1], parts)
        starts = np.repeat(bounds[:-1], parts) + longest * places
        return cls(ids, starts, np.minimum(np.repeat(bounds[1:], parts) - 1 - starts, longest))

    @property
    def num_targets(self) -> int:
        return int(self.lengths.sum())

    def select(self, rows: np.ndarray) -> "TokenTexts":
        """Keep the texts that an index or a mask names."""
        return TokenTexts(self.ids, self.starts[rows], self.lengths[rows])

    def sample(self, targets: int, random: np.random.Generator) -> "TokenTexts":
        """Draw texts until they have so many targets, or there are no more."""
        order = random.permutation(len(self.lengths))
        return self.select(order[: np.searchsorted(np.cumsum(self.lengths[order]), targets) + 1])

    def joined(self, other: "TokenTexts") -> "TokenTexts":
        """Return these texts, and then those of `other`."""
        starts = np.append(self.starts, other.starts + len(self.ids))
        return TokenTexts(np.append(self.ids, other.ids), starts, np.append(self.lengths, other.lengths))

    def batches(self, targets: int, random: np.random.Generator) -> list[np.ndarray]:
        """Share the rows out, in random order, into batches of about so many targets.

        A batch has texts of like lengths, so that little of it is padding, and no architecture needs a mask.
        """
        order = np.lexsort((random.random(len(self.lengths)), self.lengths))
        numbers = offsets(self.lengths[order])[:-1] // targets
        batches = np.split(order, np.flatnonzero(np.diff(numbers)) + 1)
        return [batches[place] for place in random.permutation(len(batches))]

    def padded(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the inputs [B, T] and the targets [B, T] of some rows. Padding has `NO_TARGET`."""
        lengths = self.lengths[rows, None]
        steps = np.arange(lengths.max())
        places = self.starts[rows, None] + np.minimum(steps, lengths - 1)
        return self.ids[places], np.where(steps < lengths, self.ids[places + 1], NO_TARGET)


class Candidates:
    """In a small model the output layer is half of the work, so training sums the softmax over a sample of the tokens.

    A batch's own targets are always in it. Any other token is in it with a chance that grows with its share [V] of
    the probability, and then stands for 1 / chance tokens. The estimate of the sum is therefore unbiased.
    """

    def __init__(self, shares: np.ndarray, size: int) -> None:
        # A root evens the chances out, since a token that is rare on average may be likely in some context.
        weights = np.sqrt(shares / shares.sum() + 0.01 / len(shares))
        self._chances = np.minimum(weights * size / weights.sum(), 1)

    def draw(self, targets: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the tokens [C], what to add to their logits [C], and `targets` as places among those tokens."""
        chances = self._chances.copy()
        chances[targets[targets != NO_TARGET]] = 1
        tokens = np.flatnonzero(random.random(len(chances)) < chances)
        places = np.where(targets == NO_TARGET, NO_TARGET, np.searchsorted(tokens, targets))
        return tokens, -np.log(chances[tokens]).astype(np.float32), places
