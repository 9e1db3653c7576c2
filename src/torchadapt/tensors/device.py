"""This module chooses the device, and finds where its float64 work can be done."""

import re
from functools import cache

import torch

from ..base.errors import InputError, require


def choose_device(name: str | torch.device) -> torch.device:
    """Return the device called `name`, if it is present. `auto` is CUDA where there is one, else the CPU."""
    if isinstance(name, torch.device):
        return name
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    require(
        re.fullmatch(r"cpu|mps|cuda(:(0|[1-9]\d?))?", str(name)),
        f"device={name} is not known. Use auto, cpu, cuda, cuda:N or mps.",
    )
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(f"device={name}: PyTorch sees {torch.cuda.device_count()} CUDA devices here. Use device=cpu.")
    if device.type == "mps":
        require(torch.backends.mps.is_available(), "device=mps: PyTorch sees no Apple GPU here. Use device=cpu.")
    return device


@cache
def wide_device(device: torch.device) -> torch.device:
    """Return where float64 work for `device` is done: on it, or on the CPU if it has no float64 (MPS)."""
    try:
        torch.zeros(1, dtype=torch.float64, device=device)
    except TypeError:
        return torch.device("cpu")
    return device
