"""Dropping rare n-grams from a table of counts."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from ..scale.columns import loaded
from ..text.vocabulary import UNK
from .index import Block
from .table import NgramTable


def cutoff_at(cutoffs: Sequence[int] | None, n: int) -> int:
    """Give the cut-off of order n. The last of `cutoffs` serves all higher orders."""
    return cutoffs[min(n, len(cutoffs)) - 1] if cutoffs else 0


def apply_cutoffs(table: NgramTable, cutoffs: Sequence[int], closed: bool) -> NgramTable:
    """Drop the n-grams of order n > 1 seen at most `cutoffs[n - 1]` times, and if `closed` all that hold `<unk>`.

    The last cut-off serves all higher orders. What a history loses by a cut-off goes to its back-off weight.
    """
    if not closed and not any(cutoffs):
        return table
    index, total = table.index, table["adjusted"][0]
    unknown = index.holds(UNK) if closed else []

    def of_order(n: int) -> list[Tensor]:
        cutoff = -1 if n == 1 else cutoff_at(cutoffs, n)

        def of_block(block: Block) -> list[Tensor]:
            keep, adjusted = table["count"][n][block.rows] > cutoff, table["adjusted"][n][block.rows]
            if unknown:
                mask = unknown[n][block.rows]
                keep, adjusted = keep & ~mask, adjusted.masked_fill(mask, 0)
            lost = adjusted.new_zeros(block.size).index_add_(0, block.history, adjusted.masked_fill(keep, 0))
            return [keep, adjusted, lost]

        return index.blockwise(n, of_block)

    keep, adjusted, cut = zip(*map(of_order, index.orders), strict=True)
    last = torch.zeros(1, dtype=torch.int32, device=index.device).expand(index.size(index.order))
    columns = {"adjusted": [total, loaded(adjusted[0]), *adjusted[1:]], "cut": [*map(loaded, cut[:2]), *cut[2:], last]}
    return replace(table, columns=table.columns | columns).select([total > 0, *keep])
