"""This module finds how much memory is free, and shares out a run's budget. Importing it does not import torch."""

import ctypes
import math
import re
import weakref
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import psutil

from ..base.errors import log, require
from .cgroups import free_in_cgroups

if TYPE_CHECKING:
    import torch

LIBRARIES = 450 << 20  # Python, PyTorch and Arrow take this many bytes before any work.
_OF_FREE = 0.8
_LEAST_WORK = 16 << 20
_SIZE = re.compile(r"(\d{1,18}(?:\.\d{1,9})?) ?(?:([KMGT])I?)?B?")


def parse_size(size: int | str) -> int:
    """Turn a size such as 2G, 1.5GiB or 500M into bytes. The units are powers of 1,024."""
    found = _SIZE.fullmatch(str(size).strip().upper())
    value = int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " ")) if found else 0
    require(value >= 1 << 20, f"memory={size} is not valid. Give a size with its unit, such as 2G or 800M.")
    return value


def shown(size: float) -> str:
    """Format a number of bytes for a message."""
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def free_memory(device: "torch.device | None" = None) -> float:
    """Return the free bytes on a CUDA device, or on the host within the limits of a container or a batch job."""
    if device and device.type == "cuda":
        import torch

        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return min(psutil.virtual_memory().available, free_in_cgroups())


def release_freed_memory() -> None:
    """Give the holes in glibc's heap back to the system. Work on inputs of ever other sizes leaves many."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Budget:
    """What the libraries leave of `total` goes in thirds: to data that is kept, to lookups, and to work in progress."""

    def __init__(self, total: float = math.inf) -> None:
        self.total = self.limit = total
        self.spills = True
        self._held: dict[int, int] = {}

    @classmethod
    def of(cls, memory: int | str | None) -> "Budget":
        """Without `memory`, the `total` to plan with leaves a margin below the `limit`, which is all that is free."""
        budget = cls(free_memory() if memory is None else parse_size(memory))
        budget.total *= _OF_FREE if memory is None else 1
        return budget

    def fit_to(self, device: "torch.device") -> None:
        """Lower the budget to what is free on `device`, if that is a CUDA device."""
        if device.type == "cuda":
            free = free_memory(device)
            self.total, self.limit = min(self.total, _OF_FREE * free + LIBRARIES), min(self.limit, free + LIBRARIES)

    def __reduce__(self) -> tuple[Any, ...]:
        return Budget, ()  # A copy of a model is no part of the run.

    @property
    def spare(self) -> float:
        return max(self.total - LIBRARIES, 0)

    @property
    def work(self) -> float:
        """So many bytes are for the shards or blocks in progress, and as many for a column that is read at random."""
        return max(self.spare / 3, _LEAST_WORK)

    def has_room(self, size: int) -> bool:
        """Tell whether `size` more bytes can be kept in memory."""
        return not self.spills or sum(list(self._held.values())) + size <= self.spare / 3

    def note_excess(self, size: float, what: str, remedy: str) -> None:
        """Warn if a step that cannot work in blocks needs more memory than the limit allows."""
        if LIBRARIES + size > self.limit > LIBRARIES:
            log.warning(
                f"{what} needs about {shown(LIBRARIES + size)}, more than the {shown(self.limit)} at hand. {remedy}"
            )

    def holds(self, owner: object) -> bool:
        return id(owner) in self._held

    def hold(self, owner: object, size: int) -> None:
        """Count `size` bytes as kept for as long as `owner` lives."""
        if self.total < math.inf:
            if not self.holds(owner):
                weakref.finalize(owner, self._held.pop, id(owner)).atexit = False
            self._held[id(owner)] = size


UNLIMITED = Budget()
