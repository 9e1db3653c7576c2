"""This module finds the back-off weights that make each history sum to one."""

import torch
from torch import Tensor

from ..tensors.ops import narrow, take, wide, wide_sum
from .index import Block, NgramIndex

# A back-off weight multiplies the rounding errors of the order below, about 1e-6 in an ARPA file.
MAX_BACKOFF = 50.0
_TINY = 1e-9


def fit_backoff(block: Block, probability: Tensor, lower: Tensor, rescale: bool = True) -> tuple[Tensor, Tensor]:
    """Return the block's probabilities p(w|h) and its back-off weights (1 - sum p(w|h)) / (1 - sum p(w|h')).

    `lower` is p(w|h') for each row. Where the order below leaves no room for what is left over, `rescale` gives that
    back to the listed words; everywhere else it changes nothing.
    """
    listed = wide_sum(probability, block.history, block.size)
    room = (1 - wide_sum(lower, block.history, block.size)).clamp(min=_TINY)
    backoff = ((1 - listed).clamp(min=_TINY) / room).clamp(max=MAX_BACKOFF)
    if rescale:
        scale = (1 - backoff * room) / listed.clamp(min=_TINY)
        probability = probability * take(narrow(torch.where(listed < 1e-3, 1, scale), probability), block.history)
    return probability, narrow(backoff, probability)


def normalise(index: NgramIndex, probabilities: list[Tensor], backoffs: list[Tensor]) -> None:
    """Scale each history of a back-off model, in place, so that it sums to one. A history without mass backs off."""
    probabilities[1] = narrow(wide(probabilities[1]) / wide(probabilities[1]).sum(), probabilities[1])
    for n in index.orders[1:]:

        def scale(block: Block, n: int = n) -> tuple[Tensor, Tensor]:
            listed, lower = probabilities[n][block.rows], take(probabilities[n - 1], index.suffix(n)[block.rows])
            room = (1 - wide_sum(lower, block.history, block.size)).clamp(min=0)
            total = wide_sum(listed, block.history, block.size) + room * wide(backoffs[n - 1][block.histories])
            total = take(narrow(total, listed), block.history)
            return fit_backoff(block, torch.where(total > 1e-30, listed / total, lower), lower)

        probabilities[n], backoffs[n - 1] = index.blockwise(n, scale)
