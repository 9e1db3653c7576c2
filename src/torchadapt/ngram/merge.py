"""The one merge: of the shards of a text, and of the components of a mixture. It goes through them in ranges."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor

from ..scale.columns import Column, every, lower_bounds, row_type
from ..scale.memory import Budget
from ..scale.routing import lookups
from ..scale.spool import SpillFile
from ..scale.threads import tensor_map, threads_for
from ..tensors.ops import changes, sorted_places, take, true_rows
from .index import NgramIndex

RANGE_ROWS = 1 << 19
_ROW_BYTES = 160
_KEYS = ("history", "word", "suffix")

OrderColumns = dict[str, Tensor]
"""Distinct rows, sorted by `history`, a row of the level below, and `word`. `suffix` is a row of that level too. Any
other column is a sum."""

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""A `map` that runs its function somewhere else."""


def merge_range(task: tuple[OrderColumns, bool]) -> tuple[OrderColumns, Tensor | None]:
    """Join the equal rows among sorted runs that stand one after another. If asked, also give each row's new place."""
    level, with_places = task
    width = level["word"].max().long() + 1 if len(level["word"]) else 1
    keys = level["history"].to(torch.int64, copy=True).mul_(width).add_(level["word"])
    order = sorted_places(keys)
    changed = changes(take(keys, order))
    firsts = take(order, true_rows(changed))
    places = torch.empty_like(order).index_copy_(0, order, changed.cumsum(0).sub_(1))
    merged = {
        name: take(values, firsts) if name in _KEYS else values.new_zeros(len(firsts)).index_add_(0, places, values)
        for name, values in level.items()
    }
    return merged, places if with_places else None


def _edges(levels: Sequence[OrderColumns], below: Sequence[Tensor] | None, rows: int) -> list[list[int]]:
    """Per level, where to cut it so that each range has whole histories, and about `rows` rows over all levels."""
    sizes = [len(level["word"]) for level in levels]
    if sum(sizes) <= rows:
        return [[0, size] for size in sizes]
    step = max(1, rows // (4 * len(levels)))
    samples = [every(level["history"], step) for level in levels]
    samples = list(map(take, below, samples)) if below else samples
    cuts = every(torch.cat(samples).sort()[0], rows // step).unique_consecutive()
    firsts = [lower_bounds(own, cuts) for own in below] if below else [cuts] * len(levels)
    own = zip(levels, firsts, sizes, strict=True)
    return [[0, *lower_bounds(level["history"], first).tolist(), size] for level, first, size in own]


def merge_levels(
    levels: Sequence[OrderColumns],
    below: Sequence[Tensor] | None,
    budget: Budget,
    with_maps: bool = True,
    spread: Spread | None = None,
    count_type: torch.dtype = torch.int32,
) -> tuple[OrderColumns, list[Tensor]]:
    """The union of levels, and for each a map from its rows to the union's.

    `below` are the maps of the levels below, or None where those have the same rows.
    """
    device, sizes = levels[0]["word"].device, [len(level["word"]) for level in levels]
    threads, file = threads_for(budget, device), SpillFile()
    edges = _edges(levels, below, int(min(RANGE_ROWS * (1 if device.type == "cpu" else 8), budget.work / _ROW_BYTES)))
    suffixes = (
        lookups(budget, below, [own["suffix"] for own in levels], file) if below and "suffix" in levels[0] else []
    )
    ranges = list(zip(*([slice(*pair) for pair in pairwise(own)] for own in edges), strict=True))

    def piece(k: int, name: str, rows: slice) -> Tensor:
        if name == "suffix" and suffixes:
            return suffixes[k](rows)
        return take(below[k], levels[k][name][rows]) if name == "history" and below else levels[k][name][rows]

    def task(own: Sequence[slice]) -> tuple[OrderColumns, bool]:
        level = {name: torch.cat([piece(k, name, rows) for k, rows in enumerate(own)]) for name in levels[0]}
        return level | ({"count": level["count"].to(count_type)} if "count" in level else {}), with_maps

    if spread:
        results = spread(merge_range, map(task, ranges))
    else:
        results = tensor_map(lambda own: merge_range(task(own)), ranges, threads)
    maps = [Column(budget, size, row_type(sum(sizes)), device, file) for size in sizes if with_maps]
    columns: dict[str, Column] = {}
    files = SpillFile(), SpillFile()  # the sums for features are dropped sooner than the rest
    for (merged, places), own in zip(results, ranges, strict=True):
        columns = columns or {
            name: Column(budget, sum(sizes), values.dtype, device, files[name in (*_KEYS, "count")])
            for name, values in merged.items()
        }
        if places is not None:
            places = (places + columns["word"].length).to(row_type(sum(sizes)))
            for column, rows in zip(maps, places.split([rows.stop - rows.start for rows in own]), strict=True):
                column.append(rows)
        for name, values in merged.items():
            columns[name].append(values)
    return {name: column.finish() for name, column in columns.items()}, [column.finish() for column in maps]


def columns_of(index: NgramIndex, n: int) -> OrderColumns:
    return {"history": index.history[n], "word": index.word[n]} | ({"suffix": index.suffix(n)} if n > 2 else {})


def merge(indexes: Sequence[NgramIndex]) -> tuple[NgramIndex, list[list[Tensor]]]:
    """The union of indexes of one vocabulary and order, and per index and order the new row of each of its rows."""
    budget = min((index.budget for index in indexes), key=lambda budget: budget.total)
    merged = NgramIndex(indexes[0].vocabulary_size, indexes[0].device, budget)
    maps = [[merged.word[0], merged.word[1]] for _ in indexes]
    for n in indexes[0].orders[1:]:
        below = [own[n - 1] for own in maps] if n > 2 else None
        level, new = merge_levels([columns_of(index, n) for index in indexes], below, budget)
        merged.append(**level)
        for own, rows in zip(maps, new, strict=True):
            own.append(rows)
    return merged, maps
