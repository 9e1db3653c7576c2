"""One merge serves the shards of a text and the components of a mixture. It goes through them in ranges."""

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
from ..tensors.ops import changes, sorted_places, take, true_rows, unique_consecutive, unsorted
from .index import NgramIndex

RANGE_ROWS = 1 << 19
_ROW_BYTES = 160
_KEYS = ("history", "word", "suffix")

OrderColumns = dict[str, Tensor]
"""These columns hold the distinct rows of one order, sorted by `history`, a row of the order below, and `word`.
`suffix` is a row of that order too. Any other column is a sum."""

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""This is a `map` that runs its function somewhere else."""


def merge_range(request: tuple[OrderColumns, bool]) -> tuple[OrderColumns, Tensor | None]:
    """Join the equal rows among sorted runs that stand one after another. If asked, also give each row's new place."""
    columns, with_places = request
    width = columns["word"].max().long() + 1 if len(columns["word"]) else 1
    keys = columns["history"].to(torch.int64, copy=True).mul_(width).add_(columns["word"])
    order = sorted_places(keys)
    changed = changes(take(keys, order))
    firsts = take(order, true_rows(changed))
    places = unsorted(changed.cumsum(0).sub_(1), order)
    merged = {
        name: take(values, firsts) if name in _KEYS else values.new_zeros(len(firsts)).index_add_(0, places, values)
        for name, values in columns.items()
    }
    return merged, places if with_places else None


def _edges(sources: Sequence[OrderColumns], below: Sequence[Tensor] | None, rows: int) -> list[list[int]]:
    """Find where to cut each source, so that a range has whole histories, and about `rows` rows over all sources."""
    sizes = [len(source["word"]) for source in sources]
    if sum(sizes) <= rows:
        return [[0, size] for size in sizes]
    step = max(1, rows // (4 * len(sources)))
    samples = [every(source["history"], step) for source in sources]
    samples = list(map(take, below, samples)) if below else samples
    cuts = unique_consecutive(every(torch.cat(samples).sort()[0], rows // step))
    firsts = [lower_bounds(row_map, cuts) for row_map in below] if below else [cuts] * len(sources)
    return [
        [0, *lower_bounds(source["history"], first).tolist(), size]
        for source, first, size in zip(sources, firsts, sizes, strict=True)
    ]


def merge_order(
    sources: Sequence[OrderColumns],
    below: Sequence[Tensor] | None,
    budget: Budget,
    with_maps: bool = True,
    spread: Spread | None = None,
    count_type: torch.dtype = torch.int32,
) -> tuple[OrderColumns, list[Tensor]]:
    """Return the union of the `sources`, all of one order, and for each a map from its rows to the union's.

    `below` are the maps of the order below, or None where all sources have the same rows there.
    """
    device, sizes = sources[0]["word"].device, [len(source["word"]) for source in sources]
    threads, file = threads_for(budget, device), SpillFile()
    edges = _edges(sources, below, int(min(RANGE_ROWS * (1 if device.type == "cpu" else 8), budget.work / _ROW_BYTES)))
    suffixes = (
        lookups(budget, below, [source["suffix"] for source in sources], file)
        if below and "suffix" in sources[0]
        else []
    )
    ranges = list(zip(*([slice(*pair) for pair in pairwise(cuts)] for cuts in edges), strict=True))

    def piece(number: int, name: str, rows: slice) -> Tensor:
        """Read a source's column, with the rows of the order below renumbered as in their union."""
        if name == "suffix" and suffixes:
            return suffixes[number](rows)
        values = sources[number][name][rows]
        return take(below[number], values) if name == "history" and below else values

    def request(source_rows: Sequence[slice]) -> tuple[OrderColumns, bool]:
        runs = {
            name: torch.cat([piece(number, name, rows) for number, rows in enumerate(source_rows)])
            for name in sources[0]
        }
        return runs | ({"count": runs["count"].to(count_type)} if "count" in runs else {}), with_maps

    if spread:
        results = spread(merge_range, map(request, ranges))
    else:
        results = tensor_map(lambda source_rows: merge_range(request(source_rows)), ranges, threads)
    maps = [Column(budget, size, row_type(sum(sizes)), device, file) for size in sizes if with_maps]
    columns: dict[str, Column] = {}
    count_file, feature_file = SpillFile(), SpillFile()  # The sums for features are dropped sooner than the rest.
    for (merged, places), source_rows in zip(results, ranges, strict=True):
        columns = columns or {
            name: Column(
                budget, sum(sizes), values.dtype, device, count_file if name in (*_KEYS, "count") else feature_file
            )
            for name, values in merged.items()
        }
        if places is not None:
            places = (places + columns["word"].length).to(row_type(sum(sizes)))
            for column, rows in zip(maps, places.split([rows.stop - rows.start for rows in source_rows]), strict=True):
                column.append(rows)
        for name, values in merged.items():
            columns[name].append(values)
    return {name: column.finish() for name, column in columns.items()}, [column.finish() for column in maps]


def columns_of(index: NgramIndex, n: int) -> OrderColumns:
    """Return order n of the index in the form that a merge takes."""
    return {"history": index.history[n], "word": index.word[n]} | ({"suffix": index.suffix(n)} if n > 2 else {})


def merge(indexes: Sequence[NgramIndex]) -> tuple[NgramIndex, list[list[Tensor]]]:
    """Return the union of indexes of one vocabulary and order, and per index and order the new row of each row."""
    budget = min((index.budget for index in indexes), key=lambda budget: budget.total)
    merged = NgramIndex(indexes[0].vocabulary_size, indexes[0].device, budget)
    maps = [[merged.word[0], merged.word[1]] for _ in indexes]
    for n in indexes[0].orders[1:]:
        below = [index_maps[n - 1] for index_maps in maps] if n > 2 else None
        columns, new_rows = merge_order([columns_of(index, n) for index in indexes], below, budget)
        merged.append(**columns)
        for index_maps, rows in zip(maps, new_rows, strict=True):
            index_maps.append(rows)
    return merged, maps
