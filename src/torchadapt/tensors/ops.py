"""These small operations work on any device: sums in float64, gathers, and runs of sorted rows."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .device import is_like_mps, wide_device


def wide(values: Tensor) -> Tensor:
    """Return `values` as float64 on the wide device, which is theirs unless that has no float64."""
    return values.to(wide_device(values.device)).double()


def narrow(values: Tensor, like: Tensor) -> Tensor:
    """Bring a float64 result back to the type and device of `like`."""
    return values.to(like.dtype).to(like.device)


def wide_sum(values: Tensor, segment: Tensor, size: int) -> Tensor:
    """Add up `values` [N] by `segment` [N], into float64 [size] on the wide device."""
    values = wide(values)
    return values.new_zeros(size).index_add_(0, segment.to(values.device), values)


def segment_sum(values: Tensor, segment: Tensor, size: int) -> Tensor:
    """Add up `values` [N] by `segment` [N] in float64, and return [size] in the type and on the device of `values`."""
    return narrow(wide_sum(values, segment, size), values)


def take(values: Tensor, rows: Tensor) -> Tensor:
    """Return `values[rows]`, by a faster kernel than that of indexing."""
    return values.index_select(0, rows)


def unsorted(values: Tensor, places: Tensor) -> Tensor:
    """Undo a sort: put each of `values` [N] at its entry of `places` [N], which are the indices that the sort gave."""
    return torch.empty_like(values).index_copy_(0, places, values)


def true_rows(mask: Tensor) -> Tensor:
    """Return the positions where `mask` [N] is true, as int64."""
    if mask.device.type == "cpu" and mask.dtype == torch.bool:  # NumPy is five times as fast here.
        return torch.from_numpy(np.flatnonzero(mask.numpy()))
    return mask.nonzero().squeeze(1)


def sorted_places(keys: Tensor) -> Tensor:
    """Return the order that sorts `keys` [N], a few sorted runs. NumPy merges those, where torch starts afresh."""
    if keys.device.type == "cpu":
        return torch.from_numpy(np.argsort(keys.numpy(), kind="stable"))
    return keys.argsort(stable=True)


def changes(*columns: Tensor) -> Tensor:
    """Tell whether each row of the `columns` [N] differs from the row before it. The first row does."""
    changed = torch.ones(len(columns[0]), dtype=torch.bool, device=columns[0].device)
    torch.ne(columns[0][1:], columns[0][:-1], out=changed[1:])
    for values in columns[1:]:
        changed[1:] |= values[1:] != values[:-1]
    return changed


def run_lengths(heads: Tensor, size: int) -> Tensor:
    """Return the length, as int32, of each run that starts at one of `heads`. The last run ends at `size`."""
    return torch.diff(heads, append=heads.new_full((1,), size)).int()


def unique_consecutive(keys: Tensor, return_inverse: bool = False, return_counts: bool = False) -> Any:
    """Do what `torch.unique_consecutive` does for `keys` [N], also on MPS, where that cuts them to 32 bits."""
    if not is_like_mps(keys.device):
        return torch.unique_consecutive(keys, return_inverse=return_inverse, return_counts=return_counts)
    is_head = changes(keys)
    heads = true_rows(is_head)
    results = [take(keys, heads)]
    if return_inverse:
        results.append(is_head.cumsum(0) - 1)
    if return_counts:
        results.append(run_lengths(heads, len(keys)).long())
    return tuple(results) if len(results) > 1 else results[0]


def unique(keys: Tensor, return_inverse: bool = False, return_counts: bool = False) -> Any:
    """Do what `torch.unique` does for `keys` [N], also on MPS, where that cuts them to 32 bits."""
    if not is_like_mps(keys.device):
        return torch.unique(keys, return_inverse=return_inverse, return_counts=return_counts)
    ordered, places = keys.sort()
    results = unique_consecutive(ordered, return_inverse, return_counts)
    return (results[0], unsorted(results[1], places), *results[2:]) if return_inverse else results


def spans(starts: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
    """Return every position of the ranges `starts[i] : starts[i] + lengths[i]`, and the `i` of each position."""
    lengths = lengths.long()
    owner = torch.repeat_interleave(lengths)
    shift = starts - (lengths.cumsum(0) - lengths)
    return torch.arange(len(owner), device=owner.device) + take(shift, owner), owner


def to_device(array: np.ndarray, device: torch.device) -> Tensor:
    return torch.from_numpy(array if array.flags.writeable else array.copy()).to(device)


def to_numpy(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy()


def sorted_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Return `keys` [N] sorted, and the order that sorts them. For a few thousand keys, NumPy is much faster."""
    if keys.device.type != "cpu":
        return keys.sort()
    order = torch.from_numpy(np.argsort(keys.numpy()))
    return take(keys, order), order
