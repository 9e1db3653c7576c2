"""These functions compute the features of histories, on which mixing weights depend."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..ngram.index import Block
from ..ngram.table import NgramTable
from ..tensors.ops import segment_sum, take

_TYPICAL_DISCOUNT = 0.8


def history_count(table: NgramTable, n: int, block: Block) -> Tensor:
    """Return S(h) [histories] for a block of order n, which is the sum of the adjusted counts of h's followers.

    A finished model has no counts. But discounting by D leaves a back-off weight of D * followers / S(h), so S(h)
    follows from those two.
    """
    if not table.has_counts:
        return _TYPICAL_DISCOUNT * block.followers / table["backoff"][n - 1][block.histories].clamp(1e-6, 1)
    total = segment_sum(table["adjusted"][n][block.rows].float(), block.history, block.size)
    return total + table["cut"][n - 1][block.histories] if "cut" in table.columns else total


def _per_million(table: NgramTable, n: int, rows: Tensor) -> Tensor:
    """Return a finished model's probability of these n-grams, per million words."""
    conditional = take(table["probability"][n], rows)
    if n == 1:
        return 1e6 * conditional.where(conditional > 0, 0.05)
    return _per_million(table, n - 1, take(table.index.history[n], rows)) * conditional


def _frequency(table: NgramTable, n: int, histories: slice) -> Tensor:
    """Return how often each history occurs. For a finished model, that is per million words."""
    if table.has_counts:
        return table["count"][n - 1][histories].float()
    return _per_million(table, n - 1, torch.arange(histories.start, histories.stop, device=table.index.device))


def history_features(names: Sequence[str], table: NgramTable, n: int, block: Block) -> Tensor:
    """Return the features [histories, F] of a block of order n > 1.

    A history without followers has zeros, as an absent one does.
    """
    followers = block.followers.float()

    def feature(name: str) -> Tensor:
        if name == "seen":
            return followers.clamp(max=1)
        if name == "count":
            values = history_count(table, n, block)
        elif name == "frequency":
            values = _frequency(table, n, block.histories)
        elif name == "followers":
            values = followers
        elif table.has_counts:
            values = segment_sum((table["adjusted"][n][block.rows] == 1).float(), block.history, block.size)
        else:  # In a finished model, the nearest thing to singletons is the mass left for unseen words.
            values = 10 * table["backoff"][n - 1][block.histories].clamp(max=10)
        return values.log1p() * (followers > 0)

    return torch.stack(list(map(feature, names)), 1)
