"""This module chooses the device, and finds where its float64 work can be done."""

import re
from functools import cache

import torch

from ..base.errors import InputError, log, require

_LEAST_TORCH_FOR_MPS = "2.13"  # Before it, MPS cannot take the least or the greatest of int64 values by segment.


def _fault(device: torch.device) -> str | None:
    """Try the kinds of kernel that we need on `device`, and say what went wrong, if anything.

    PyTorch lists a GPU that its build has no kernels for, or that is full, or that another process holds for itself.
    """
    try:
        keys, places = ((torch.tensor([2, 0, 1], device=device) << 40) + 1).sort()
        least = keys.new_full((1,), 1 << 50).scatter_reduce(0, places * 0, keys, "amin")
        found = torch.cat([torch.empty_like(keys).index_copy(0, places, keys), least]).tolist()
    except (RuntimeError, AssertionError, TypeError) as error:
        return str(error).strip().partition("\n")[0][:200].rstrip(".") or type(error).__name__
    return None if found == [(2 << 40) + 1, 1, (1 << 40) + 1, 1] else "it computes wrongly with 64-bit integers"


def _automatic() -> torch.device:
    if torch.cuda.is_available():
        if not (fault := _fault(torch.device("cuda"))):
            return torch.device("cuda")
        log.warning(f"The GPU cannot be used ({fault}), so the CPU does the work. To skip this check, give device=cpu.")
    return torch.device("cpu")


def choose_device(name: str | torch.device) -> torch.device:
    """Return the device called `name`, if it works. `auto` is CUDA where that works, else the CPU."""
    if isinstance(name, torch.device):
        return name
    if name == "auto":
        return _automatic()
    require(
        re.fullmatch(r"cpu|mps|cuda(:(0|[1-9]\d?))?", str(name)),
        f"device={name} is not known. Use auto, cpu, cuda, cuda:N or mps.",
    )
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(f"device={name}: PyTorch sees {torch.cuda.device_count()} CUDA devices here. Use device=cpu.")
    if device.type == "mps":
        require(torch.backends.mps.is_available(), "device=mps: PyTorch sees no Apple GPU here. Use device=cpu.")
        message = f"device=mps needs PyTorch {_LEAST_TORCH_FOR_MPS} or later. Upgrade it, or use device=cpu."
        require(torch.__version__ >= _LEAST_TORCH_FOR_MPS, message)
    if device.type != "cpu" and (fault := _fault(device)):
        raise InputError(f"device={name} cannot be used ({fault}). Use device=cpu.")
    return device


@cache
def wide_device(device: torch.device) -> torch.device:
    """Return where float64 work for `device` is done: on it, or on the CPU if it has no float64 (MPS)."""
    try:
        torch.zeros(1, dtype=torch.float64, device=device)
    except TypeError:
        return torch.device("cpu")
    return device


def is_like_mps(device: torch.device) -> bool:
    """Tell whether `device` has the limits of MPS, which is known by its lack of float64.

    Only one thread may use such a device, and its `unique` and `unique_consecutive` cut integers to 32 bits.
    """
    return device.type not in ("cpu", "cuda") and wide_device(device) != device
