"""How much memory is free, and how a run shares out its budget. Imports no torch."""

import math
import os
import re
import weakref
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError, log

if TYPE_CHECKING:
    import torch

LIBRARIES = 450 << 20  # what Python, PyTorch and Arrow take before any work
_OF_FREE = 0.8
_LEAST_WORK = 16 << 20
_SIZE = re.compile(r"(\d{1,18}(?:\.\d{1,9})?) ?(?:([KMGT])I?)?B?")
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def parse_size(size: int | str) -> int:
    """Bytes, from such as 2G, 1.5GiB or 500M. The units are powers of 1,024."""
    found = _SIZE.fullmatch(str(size).strip().upper())
    value = int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " ")) if found else 0
    if value < 1 << 20:
        raise InputError(f"memory={size} is not valid. Give a size with its unit, such as 2G or 800M.")
    return value


def shown(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def free_memory(device: "torch.device | None" = None) -> float:
    """Bytes on the host, within any limit of the container, or on a CUDA device. Infinite if the system is silent."""
    if device and device.type == "cuda":
        import torch

        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    limits = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limits)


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
        if device.type == "cuda":
            free = free_memory(device)
            self.total, self.limit = min(self.total, _OF_FREE * free + LIBRARIES), min(self.limit, free + LIBRARIES)

    def __reduce__(self) -> tuple[Any, ...]:
        return Budget, ()  # a copy of a model is no part of the run

    @property
    def spare(self) -> float:
        return max(self.total - LIBRARIES, 0)

    @property
    def work(self) -> float:
        """Bytes for the shards or blocks in progress, and as many again for a column that is looked up at random."""
        return max(self.spare / 3, _LEAST_WORK)

    def has_room(self, size: int) -> bool:
        """Whether `size` more bytes can be kept in memory."""
        return not self.spills or sum(list(self._held.values())) + size <= self.spare / 3

    def note_excess(self, size: float, what: str, remedy: str) -> None:
        """For a step that cannot work in blocks."""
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
                weakref.finalize(owner, self._release, id(owner)).atexit = False
            self._held[id(owner)] = size

    def _release(self, key: int) -> None:
        del self._held[key]


UNLIMITED = Budget()
