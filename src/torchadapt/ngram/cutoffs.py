"""This module has the rule by which cut-offs drop rare n-grams, and applies it to a table of counts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from ..scale.columns import loaded, lower_bounds
from ..tensors.ops import spans, take, true_rows
from ..text.vocabulary import UNK
from .index import Block
from .table import NgramTable


def survives(counts: Tensor, cutoffs: Sequence[int], n: int) -> Tensor:
    """Tell which of these `counts` [N] of order n are above its cut-off, `cutoffs[n - 1]`.

    The last cut-off serves all higher orders, and with none an n-gram must only have been seen. All unigrams survive,
    since their cut-off has already chosen the vocabulary.
    """
    if n == 1:
        return torch.ones_like(counts, dtype=torch.bool)
    return counts > (cutoffs[min(n, len(cutoffs)) - 1] if cutoffs else 0)


def apply_cutoffs(table: NgramTable, cutoffs: Sequence[int], closed: bool, weighted: bool = False) -> NgramTable:
    """Drop the n-grams that do not survive `cutoffs` and, if the vocabulary is `closed`, all that hold `<unk>`.

    What a history loses by a cut-off goes to its back-off weight. If the counts are to be `weighted`, the dropped
    n-grams stay within reach of `dropped_rows`, since each loses its count times its own weight.
    """
    if not closed and not any(cutoffs):
        return table
    index, total = table.index, table["adjusted"][0]
    unknown = index.holds(UNK) if closed else []

    def cut_block(n: int, block: Block) -> list[Tensor]:
        keep, adjusted = survives(table["count"][n][block.rows], cutoffs, n), table["adjusted"][n][block.rows]
        if closed:
            mask = unknown[n][block.rows]
            keep, adjusted = keep & ~mask, adjusted.masked_fill(mask, 0)
        lost = adjusted.new_zeros(block.size).index_add_(0, block.history, adjusted.masked_fill(keep, 0))
        return [keep, adjusted, lost]

    keep, adjusted, cut = zip(*(index.blockwise(n, partial(cut_block, n)) for n in index.orders), strict=True)
    last = torch.zeros(1, dtype=torch.int32, device=index.device).expand(index.size(index.order))
    columns = {"adjusted": [total, loaded(adjusted[0]), *adjusted[1:]], "cut": [*map(loaded, cut[:2]), *cut[2:], last]}
    table, masks = replace(table, columns=table.columns | columns), [total > 0, loaded(keep[0]), *keep[1:]]
    return table.select_keeping_uncut(masks) if weighted and any(cutoffs) else table.select(masks)


def dropped_rows(table: NgramTable, n: int, block: Block) -> tuple[Tensor, Tensor]:
    """Return the rows [N] of `table.uncut` that the block's histories have lost, and which of them lost each."""
    assert table.uncut
    histories, uncut = table["uncut_row"][n - 1][block.histories].long(), table.uncut
    first, end = (lower_bounds(uncut.index.history[n], edge) for edge in (histories, histories + 1))
    rows, history = spans(first, end - first)
    dropped = true_rows(~take(uncut["kept"][n], rows))
    return take(rows, dropped), take(history, dropped)
