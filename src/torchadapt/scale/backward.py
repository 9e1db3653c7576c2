"""This module keeps what autograd saves for the backward pass within a budget."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from .columns import Column, block_rows, loaded
from .memory import Budget
from .spool import SpillFile

Packed = Tensor | tuple[Tensor, torch.Size, tuple[int, ...]]


@contextmanager
def saving_within(budget: Budget) -> Iterator[None]:
    """Saved tensors beyond the budget go to disk. They come back with their layout, so the gradient is the same."""
    file = SpillFile()

    def pack(values: Tensor) -> Packed:
        dense = values.is_contiguous() or (values.ndim == 2 and values.T.is_contiguous())
        if not dense or values.numel() < block_rows(values.device) // 4:
            return values.detach()
        column = Column(budget, values.numel(), values.dtype, values.device, file)
        column.append(values.detach().as_strided((values.numel(),), (1,)))
        return column.finish(), values.shape, values.stride()

    def unpack(packed: Packed) -> Tensor:
        return packed if isinstance(packed, Tensor) else loaded(packed[0]).as_strided(*packed[1:])

    with torch.autograd.graph.saved_tensors_hooks(pack, unpack):
        yield
