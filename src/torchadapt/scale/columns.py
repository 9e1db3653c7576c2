"""A column is a flat tensor that may be on disk. This module makes and reads columns a block at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NoReturn

import torch
from torch import Tensor

from ..tensors.ops import to_numpy, unique_consecutive, unsorted
from ..tensors.torch_internals import NO_TORCH_FUNCTION, make_wrapper_subclass, tree_map_only, works_in_place
from .array_file import Entry
from .memory import Budget
from .spool import Region, SpillFile
from .threads import tensor_map, threads_for

BLOCK_ROWS = 1 << 18
"""Blocks have the same size under any budget, so that rounding is the same too."""
_INT32 = 2**31 - 1


def block_rows(device: torch.device) -> int:
    """Return the rows of a block. It must stay in a CPU's cache, or be worth a kernel's launch on an accelerator."""
    return BLOCK_ROWS if device.type == "cpu" else 8 * BLOCK_ROWS


def slices(size: int, step: int) -> list[slice]:
    """Cover `size` rows with slices of `step` rows. There is always at least one slice, which may be empty."""
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def blocks_of(values: Tensor) -> list[slice]:
    """Cover the rows of `values` with blocks of the size that suits its device."""
    return slices(len(values), block_rows(values.device))


def row_type(size: int) -> torch.dtype:
    """Return the integer type for numbers up to `size`."""
    return torch.int32 if size <= _INT32 else torch.int64


class Spilled(Tensor):
    """This flat tensor lies in a file. Slicing and `index_select` read only what they need, onto its device.

    Any other operation reads all of it first, so code that does not work in blocks still works, given the memory.
    """

    region: Region
    __torch_function__ = NO_TORCH_FUNCTION

    @staticmethod
    def __new__(cls: Any, region: Region, device: torch.device) -> "Spilled":
        dtype = torch.from_numpy(region[:0]).dtype
        self = make_wrapper_subclass(cls, (len(region),), dtype=dtype, device=device)
        self.region = region
        return self

    @classmethod
    def __torch_dispatch__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:  # type: ignore[override]
        if works_in_place(function) and isinstance(args[0], Spilled):
            args[0]._refuse()
        args, kwargs = tree_map_only(Spilled, loaded, (args, kwargs or {}))
        return function(*args, **kwargs)

    def __getitem__(self, rows: Any) -> Tensor:
        if not isinstance(rows, slice) or rows.step:
            return loaded(self)[rows]
        start, stop, _ = rows.indices(self.region.length)
        values = torch.empty(max(stop - start, 0), dtype=self.dtype)
        self.region.read(start, values.numpy())
        return values.to(self.device)

    def index_select(self, dim: Any, index: Tensor) -> Tensor:
        if not len(index):
            return self[:0]
        low, high = torch.stack(index.aminmax()).tolist()
        if high - low < (window := 8 * BLOCK_ROWS):
            return self[low : high + 1].index_select(0, index - low)
        ordered, places = index.sort()
        sizes = unique_consecutive(ordered // window, return_counts=True)[1].tolist()
        return unsorted(torch.cat([self.index_select(0, rows) for rows in ordered.split(sizes)]), places)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise RuntimeError("A tensor on disk cannot be changed in place. Clone it, or load its model with .to(device).")

    share_memory_ = requires_grad_ = _refuse

    def tolist(self) -> list[Any]:
        return loaded(self).tolist()

    def numpy(self, *, force: bool = False) -> Any:
        return loaded(self).numpy(force=force)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return loaded(self).__reduce_ex__(protocol)

    def __deepcopy__(self, memo: Any) -> Tensor:
        return loaded(self)

    def __repr__(self, *, tensor_contents: Any = None) -> str:  # type: ignore[override]
        return f"Spilled({len(self)} of {self.dtype})"


def loaded(values: Tensor) -> Tensor:
    """Return `values` in memory, reading them if they are on disk."""
    return values[:] if isinstance(values, Spilled) else values


def entry_of(values: Tensor) -> Entry:
    """Describe a tensor as `write_arrays` takes it."""
    rows = values if values.ndim == 1 else values.flatten()
    return Entry(tuple(values.shape), lambda block: to_numpy(rows[block]))


class Column:
    """This builds a flat tensor of at most `capacity` rows: in memory if the budget has room, else in `file`."""

    def __init__(
        self, budget: Budget, capacity: int, dtype: torch.dtype, device: torch.device, file: SpillFile | None = None
    ) -> None:
        self.budget, self.device, self.length = budget, device, 0
        self._values: Tensor | Region
        if budget.has_room(capacity * dtype.itemsize):
            self._values = torch.empty(capacity, dtype=dtype, device=device)
            budget.hold(self, capacity * dtype.itemsize)
        else:
            self._values = (file or SpillFile()).reserve(torch.empty(0, dtype=dtype).numpy().dtype, capacity)

    def put(self, start: int, values: Tensor) -> None:
        if isinstance(self._values, Region):
            self._values.write(start, to_numpy(values))
        elif self.device.type == "cpu":  # The threads of torch would get in the way of those that make the blocks.
            self._values.numpy()[start : start + len(values)] = to_numpy(values)
        else:
            self._values[start : start + len(values)].copy_(values)
        self.length = max(self.length, start + len(values))

    def append(self, values: Tensor) -> None:
        self.put(self.length, values)

    def finish(self) -> Tensor:
        """Return the rows written so far, and hand their share of the budget to the returned tensor."""
        if isinstance(self._values, Region):
            return Spilled(replace(self._values, length=self.length), self.device)
        values = self._values[: self.length]
        if self.device.type != "cpu" and self.length < len(self._values):  # Unused room is free only on the CPU.
            values = values.clone()
        self.budget.hold(self, 0)
        self.budget.hold(values, values.nbytes)
        return values


def keep(budget: Budget, values: Tensor, file: SpillFile | None = None) -> Tensor:
    """Return `values` if the budget has room for them, and otherwise their copy on disk."""
    if isinstance(values, Spilled) or budget.holds(values):
        return values
    if budget.has_room(values.nbytes):
        budget.hold(values, values.nbytes)
        return values
    column = Column(budget, len(values), values.dtype, values.device, file)
    column.append(values)
    return column.finish()


def joined(
    budget: Budget,
    results: Iterable[Sequence[Tensor]],
    capacity: Callable[[Tensor], int],
    file: SpillFile | None = None,
) -> list[Tensor]:
    """Join the first tensors of all `results` into one column, the second into another, and so on.

    `capacity` tells from a column's first piece how many rows it may get.
    """
    columns: list[Column] = []
    for pieces in results:
        columns = columns or [Column(budget, capacity(piece), piece.dtype, piece.device, file) for piece in pieces]
        for column, piece in zip(columns, pieces, strict=True):
            column.append(piece)
    return [column.finish() for column in columns]


def in_blocks(
    budget: Budget, like: Tensor, function: Callable[[slice], Sequence[Tensor]], file: SpillFile | None = None
) -> list[Tensor]:
    """Apply `function` to the rows of `like` in blocks. It gives tensors of at most as many rows, which are joined."""
    results = tensor_map(function, blocks_of(like), threads_for(budget, like.device))
    return joined(budget, results, lambda _: len(like), file)


def change_(values: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Change a column in place, in memory or on disk. `function` must work in place, and on each value alone."""
    for rows in blocks_of(values):
        changed = function(values[rows])
        if isinstance(values, Spilled):
            values.region.write(rows.start, to_numpy(changed))
    return values


def every(values: Tensor, step: int) -> Tensor:
    """Return `values[step::step]`, reading a column on disk in blocks."""
    if not isinstance(values, Spilled):
        return values[step::step].contiguous()
    blocks = slices(len(values), step * max(1, BLOCK_ROWS // step))
    return torch.cat([values[rows][::step].clone() for rows in blocks])[1:]


def lower_bounds(values: Tensor, queries: Tensor) -> Tensor:
    """Count, as int64 [N], how many of the sorted `values` are below each of the sorted `queries` [N]."""
    if not isinstance(values, Spilled):
        return torch.searchsorted(values, queries.to(values.dtype))
    queries, blocks = queries.to(values.dtype), slices(len(values), 4 * BLOCK_ROWS)
    result = torch.full_like(queries, len(values), dtype=torch.int64)
    lasts = torch.cat([values[rows.stop - 1 : rows.stop] for rows in blocks])
    ends = [0, *torch.searchsorted(queries, lasts, right=True).tolist()]
    for rows, (start, stop) in zip(blocks, pairwise(ends), strict=False):
        if start < stop:
            result[start:stop] = torch.searchsorted(values[rows], queries[start:stop]) + rows.start
    return result
