"""This check notices a finished model whose probabilities do not sum to one."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import take, wide, wide_sum
from ..text.vocabulary import MARKS
from .arpa_read import NO_LINE, Listing
from .index import NgramIndex

_UNIGRAM_SLACK = 0.05
_HISTORY_SLACK = 0.1
_ROUNDING = 1e-3  # A sum of rounded probabilities is off by up to this much, and a back-off weight multiplies that.
_STRAY_SHARE = 0.01  # This share of the histories may have a wrong back-off weight, as in a quantised model.
_BLOCKS, _BLOCK_ROWS = 8, 1 << 15  # Of each order, so many blocks of so many rows are looked at.


def _unigram_fault(listing: Listing) -> str | None:
    """Tools differ in whether `<s>` has a share of the sum, so the sum may be right with it or without."""
    unigrams = listing.sections[0]
    probabilities = np.where(unigrams.lines == NO_LINE, 0, 10 ** unigrams.log_probs.astype(float))
    total = probabilities[unigrams.ngrams[:, 0] != listing.words.index(MARKS[1]).as_py()].sum()
    if min(abs(total - 1), abs(probabilities.sum() - 1)) <= _UNIGRAM_SLACK:
        return None
    return f"its unigrams sum to {total:.3g}"


def _history_sums(index: NgramIndex, log_probs: Sequence[Tensor], log_backoffs: Sequence[Tensor], n: int) -> Tensor:
    """Return, for a sample of order n's histories, the listed probability and the least that the whole sum can be.

    The result is [2, histories]. The order below is taken to sum to one.
    """
    spans, sums = index.spans(n, _BLOCK_ROWS), []
    for span in spans[:: -(-len(spans) // _BLOCKS)]:
        block = index.block(n, span)
        listed, lower = (
            wide_sum(10**values, block.history, block.size)
            for values in (log_probs[n][block.rows], take(log_probs[n - 1], index.suffix(n)[block.rows]))
        )
        backoff = 10 ** wide(log_backoffs[n - 1][block.histories]).clamp(max=30)
        least = listed + backoff * (1 - lower - _ROUNDING).clamp(min=0)
        sums.append(torch.stack([listed, least]).cpu()[:, block.followers.cpu() > 0])
    return torch.cat(sums, 1)


def sum_fault(
    listing: Listing, index: NgramIndex, log_probs: Sequence[Tensor], log_backoffs: Sequence[Tensor]
) -> str | None:
    """Say how the model, arranged on `index`, fails to sum to one, if it does so by more than rounding.

    A history that sums to less than one is passed over: cutting words or n-grams out of a model leaves such histories,
    and they flatter no figure.
    """
    if fault := _unigram_fault(listing):
        return f"{listing.name} does not sum to one: {fault}."
    for n in index.orders[1 : len(listing.sections)]:
        listed, least = _history_sums(index, log_probs, log_backoffs, n)
        too_much = least > 1 + _HISTORY_SLACK
        if (listed > 1 + _HISTORY_SLACK).any() or too_much.sum() > _STRAY_SHARE * len(least):
            return f"{listing.name} does not sum to one: after some histories, its {n}-grams reach {least.max():.3g}."
    return None
