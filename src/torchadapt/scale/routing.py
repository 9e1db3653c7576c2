"""This module reads and counts at random rows of a column that need not fit into memory."""

from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor

from ..tensors.ops import take, unsorted
from .columns import Column, Spilled, blocks_of, in_blocks, loaded, row_type, slices
from .memory import Budget
from .spool import SpillFile


def _window(budget: Budget, row_bytes: int) -> int:
    """Return how many rows can be in memory at once."""
    return int(min(budget.work / row_bytes, 2**62))


class _Route:
    """A route sorts `rows` within each block. All that point into one window of their target are then a few slices."""

    def __init__(self, budget: Budget, rows: Tensor, target: int, window: int) -> None:
        self.windows, self.blocks = slices(target, window), blocks_of(rows)
        starts = torch.arange(0, target, window, device=rows.device)
        self._edges: dict[int, list[int]] = {}

        def sort(block: slice) -> tuple[Tensor, Tensor]:
            ordered, places = rows[block].sort()
            self._edges[block.start] = [*(torch.searchsorted(ordered, starts) + block.start).tolist(), block.stop]
            return ordered, places.int()

        self._ordered, self.places = in_blocks(budget, rows, sort)

    def into(self, number: int) -> Iterator[tuple[int, Tensor]]:
        """Yield, per block, where its sorted rows of this window begin, and those rows from the window's start."""
        for block in self.blocks:
            start, stop = self._edges[block.start][number : number + 2]
            if start < stop:
                yield start, self._ordered[start:stop] - self.windows[number].start


def _routed(budget: Budget, route: _Route, source: Tensor, file: SpillFile | None) -> Tensor:
    """Gather the route's rows from `source` one window at a time, and put them back into their first order."""
    found = Column(budget, len(route.places), source.dtype, source.device)
    for number, window in enumerate(route.windows):
        values = source[window]
        for start, rows in route.into(number):
            found.put(start, take(values, rows))
        del values
    ordered = found.finish()
    return in_blocks(budget, route.places, lambda block: [unsorted(ordered[block], route.places[block].long())], file)[
        0
    ]


def gathered(budget: Budget, source: Tensor, rows: Tensor, file: SpillFile | None = None) -> Tensor:
    """Return `source[rows]` as a column."""
    window = _window(budget, source.element_size())
    if isinstance(source, Spilled) and len(source) > window:
        return _routed(budget, _Route(budget, rows, len(source), window), source, file)
    values = loaded(source)
    return in_blocks(budget, rows, lambda block: [take(values, rows[block])], file)[0]


def lookups(
    budget: Budget, sources: Sequence[Tensor], rows: Sequence[Tensor], file: SpillFile | None = None
) -> list[Callable[[slice], Tensor]]:
    """Return, for each source and its rows, a function that gives `source[rows[block]]`.

    Sources are held in memory as far as the budget allows. The others are gathered beforehand, one at a time.
    """
    room, ready = budget.work, {}
    for place, source in enumerate(sources):
        if isinstance(source, Spilled):
            room -= source.nbytes
            if room < 0:
                ready[place] = gathered(budget, source, rows[place], file)

    def lookup(place: int) -> Callable[[slice], Tensor]:
        if place in ready:
            return ready[place].__getitem__
        values, source_rows = loaded(sources[place]), rows[place]
        return lambda block: take(values, source_rows[block])

    return list(map(lookup, range(len(sources))))


def tally(values: Tensor, size: int) -> Tensor:
    """Count, in memory, how often each number below `size` is among `values` [N]."""
    ones = torch.ones(1, dtype=row_type(len(values)), device=values.device)
    return ones.new_zeros(size).index_add_(0, values, ones.expand(len(values)))


def tallied(budget: Budget, rows: Tensor, size: int) -> Tensor:
    """Count as `tally` does, into a column. No number may be there 2**31 times."""
    window, result = _window(budget, 4), Column(budget, size, torch.int32, rows.device)
    route = _Route(budget, rows, size, window) if size > window else None
    unit = torch.ones(1, dtype=torch.int32, device=rows.device)
    for number, targets in enumerate(slices(size, window)):
        counts = unit.new_zeros(targets.stop - targets.start)
        pieces = (piece for _, piece in route.into(number)) if route else (rows[block] for block in blocks_of(rows))
        for piece in pieces:
            counts.index_add_(0, piece, unit.expand(len(piece)))
        result.append(counts)
        del counts
    return result.finish()
