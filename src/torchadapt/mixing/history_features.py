"""Features of histories, on which mixing weights depend."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..device import segment_sum, take
from ..ngram.table import NgramTable

_TYPICAL_DISCOUNT = 0.8


def history_count(table: NgramTable, n: int) -> Tensor:
    """S(h) for each history of order n: the sum of its followers' adjusted counts.

    A finished model has no counts. But discounting by D leaves a back-off weight of D * followers / S(h), so S(h)
    follows from those two.
    """
    index = table.index
    if not table.has_counts:
        return _TYPICAL_DISCOUNT * index.followers(n) / table["backoff"][n - 1].clamp(1e-6, 1)
    total = segment_sum(table["adjusted"][n].float(), index.history[n], index.size(n - 1))
    return total + table["cut"][n - 1] if "cut" in table.columns else total


def _frequency(table: NgramTable, n: int) -> Tensor:
    """How often each history occurs: its raw count, or in a finished model its probability per million words."""
    if table.has_counts:
        return table["count"][n - 1].float()
    probability = torch.full((1,), 1e6, device=table.index.device)
    for below in range(1, n):
        own = table["probability"][below]
        probability = take(probability, table.index.history[below]) * (own.where(own > 0, 0.05) if below == 1 else own)
    return probability


def history_feature(name: str, table: NgramTable, n: int) -> Tensor:
    """A feature of the histories of order n. It is 0 for a history without followers, as for one that is absent."""
    index = table.index
    followers = index.followers(n).float()
    if name == "seen":
        return followers.clamp(max=1)
    if name == "count":
        values = history_count(table, n)
    elif name == "frequency":
        values = _frequency(table, n)
    elif name == "followers":
        values = followers
    elif table.has_counts:
        values = segment_sum((table["adjusted"][n] == 1).float(), index.history[n], index.size(n - 1))
    else:  # the nearest thing to singletons: the mass left for unseen words
        values = 10 * table["backoff"][n - 1].clamp(max=10)
    return values.log1p() * (followers > 0)


def history_features(names: Sequence[str], table: NgramTable, n: int) -> Tensor:
    return torch.stack([history_feature(name, table, n) for name in names], 1)
