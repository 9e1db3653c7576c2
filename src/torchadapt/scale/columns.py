"""Flat tensors that may be on disk, and making them a block at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NoReturn

import torch
from torch import Tensor
from torch.utils._pytree import tree_map_only

from ..tensors.ops import to_numpy
from .array_file import Entry
from .memory import Budget
from .spool import Region, SpillFile
from .threads import tensor_map, threads_for

BLOCK_ROWS = 1 << 18
"""The same for any budget, so that rounding is too."""
_INT32 = 2**31 - 1


def block_rows(device: torch.device) -> int:
    """Blocks stay in a CPU's cache. On an accelerator, they must be worth a kernel's launch."""
    return BLOCK_ROWS if device.type == "cpu" else 8 * BLOCK_ROWS


def slices(size: int, step: int) -> list[slice]:
    """At least one."""
    return [slice(start, min(start + step, size)) for start in range(0, max(size, 1), step)]


def row_type(size: int) -> torch.dtype:
    """The type for numbers up to `size`."""
    return torch.int32 if size <= _INT32 else torch.int64


class Spilled(Tensor):
    """A flat tensor in a file. Slicing and `index_select` read only what they need, onto its device.

    Any other operation reads all of it first, so code that does not work in blocks still works, given the memory.
    """

    region: Region
    __torch_function__ = torch._C._disabled_torch_function_impl  # type: ignore[assignment]

    @staticmethod
    def __new__(cls: Any, region: Region, device: torch.device) -> "Spilled":
        dtype = torch.from_numpy(region[:0]).dtype
        self = Tensor._make_wrapper_subclass(cls, (len(region),), dtype=dtype, device=device)
        self.region = region
        return self

    @classmethod
    def __torch_dispatch__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:  # type: ignore[override]
        if function._schema.is_mutable and isinstance(args[0], Spilled):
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
        sizes = torch.unique_consecutive(ordered // window, return_counts=True)[1].tolist()
        values = torch.cat([self.index_select(0, rows) for rows in ordered.split(sizes)])
        return torch.empty_like(values).index_copy_(0, places, values)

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
    return values[:] if isinstance(values, Spilled) else values


def entry_of(values: Tensor) -> Entry:
    """A tensor as `write_arrays` takes it."""
    rows = values if values.ndim == 1 else values.flatten()
    return Entry(tuple(values.shape), lambda block: to_numpy(rows[block]))


class Column:
    """A flat tensor in the making, of at most `capacity` rows: in memory if the budget has room, else in `file`."""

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
        elif self.device.type == "cpu":  # torch's own threads would get in the way of those that make the blocks
            self._values.numpy()[start : start + len(values)] = to_numpy(values)
        else:
            self._values[start : start + len(values)].copy_(values)
        self.length = max(self.length, start + len(values))

    def append(self, values: Tensor) -> None:
        self.put(self.length, values)

    def finish(self) -> Tensor:
        if isinstance(self._values, Region):
            return Spilled(replace(self._values, length=self.length), self.device)
        values = self._values[: self.length]
        if self.device.type != "cpu" and self.length < len(self._values):  # only on the CPU is unused room free
            values = values.clone()
        self.budget.hold(self, 0)
        self.budget.hold(values, values.nbytes)
        return values


def keep(budget: Budget, values: Tensor, file: SpillFile | None = None) -> Tensor:
    """`values`, or their copy on disk."""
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
    """Each place of `results` as one column, whose `capacity` follows from its first piece."""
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
    blocks = slices(len(like), block_rows(like.device))
    return joined(budget, tensor_map(function, blocks, threads_for(budget, like.device)), lambda _: len(like), file)


def change_(values: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply `function`, which works in place and on each value alone."""
    if not isinstance(values, Spilled):
        for rows in slices(len(values), block_rows(values.device)):
            function(values[rows])
        return values
    for rows in slices(len(values), block_rows(values.device)):
        values.region.write(rows.start, to_numpy(function(values[rows])))
    return values


def every(values: Tensor, step: int) -> Tensor:
    """`values[step::step]`."""
    if not isinstance(values, Spilled):
        return values[step::step].contiguous()
    blocks = slices(len(values), step * max(1, BLOCK_ROWS // step))
    return torch.cat([values[rows][::step].clone() for rows in blocks])[1:]


def lower_bounds(values: Tensor, queries: Tensor) -> Tensor:
    """For each of the sorted `queries`, how many of the sorted `values` are below it, as int64."""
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
