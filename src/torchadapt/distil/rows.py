"""These helpers hold and choose n-grams of one order while that order is being built."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..tensors.ops import spans, take, true_rows

Rows = dict[str, Tensor]
"""These named columns [N] describe n-grams."""


def joined(pieces: Sequence[Rows]) -> Rows:
    """Put the pieces one after another, in the columns of the first."""
    return {name: torch.cat([piece[name] for piece in pieces]) for name in pieces[0]}


def picked(rows: Rows, places: Tensor) -> Rows:
    return {name: take(values, places) for name, values in rows.items()}


@dataclass(frozen=True)
class Ranges:
    """Each context owns a range of some list. `firsts` and `lengths` [contexts] say which."""

    firsts: Tensor
    lengths: Tensor

    @classmethod
    def of(cls, contexts: Tensor, size: int) -> "Ranges":
        """Find the ranges of `size` contexts in a list whose entries have these sorted `contexts` [N], or -1."""
        bounds = torch.searchsorted(contexts, torch.arange(size + 1, dtype=contexts.dtype, device=contexts.device))
        return cls(bounds[:-1], bounds.diff())

    def within(self, contexts: Tensor) -> tuple[Tensor, Tensor]:
        """Return the places in the list that the `contexts` [B] own, and the place of each owner among those."""
        return spans(take(self.firsts, contexts), take(self.lengths, contexts))


class Best:
    """This keeps the `size` rows with the highest `gain`. Rows at or below `threshold` need not be offered."""

    def __init__(self, size: int, threshold: float) -> None:
        self.size, self.threshold = size, threshold
        self._pieces: list[Rows] = []

    def offer(self, rows: Rows) -> None:
        self._pieces.append(rows)
        if sum(len(piece["gain"]) for piece in self._pieces) > 1.5 * self.size:
            self._pieces = [self.rows()]

    def rows(self) -> Rows:
        """Return the best rows so far. Something must have been offered."""
        rows = joined(self._pieces)
        if len(rows["gain"]) > self.size:
            self.threshold = float(rows["gain"].topk(self.size + 1, sorted=False)[0].min())
        return picked(rows, true_rows(rows["gain"] > self.threshold))
