"""Each shard or block gets one core. That beats all cores on each operation, many of which use only one."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, islice

import torch

from ..base.parallel import Input, Output, map_on, ordered_map
from ..tensors.device import is_like_mps
from .memory import Budget

_BLOCK_BYTES = 50 << 20  # The most demanding step needs this much for a block.
_MOST_THREADS = 16
_SETTING = threading.Lock()


def threads_for(budget: Budget, device: torch.device, bytes_per_thread: int | None = None) -> int:
    """Return how many threads can work at once within the budget. An accelerator is fed by one."""
    if device.type != "cpu":
        return 1
    return int(max(1, min(torch.get_num_threads(), _MOST_THREADS, budget.work / (bytes_per_thread or _BLOCK_BYTES))))


def _use_one_core() -> None:
    """Make torch use one core in the calling thread alone.

    The setting also becomes the default of later threads, so another thread puts that default back.
    """
    with _SETTING:
        default = torch.get_num_threads()
        torch.set_num_threads(1)
        (restoring := threading.Thread(target=torch.set_num_threads, args=(default,))).start()
        restoring.join()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a pool of so many threads. Each process has a separate one, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, initializer=_use_one_core)


def tensor_map(function: Callable[[Input], Output], items: Iterable[Input], threads: int) -> Iterator[Output]:
    """Map `function` over `items` on so many threads, without gradients. A single item has all cores to itself."""
    work, items = torch.no_grad()(function), iter(items)
    first = list(islice(items, 2 if threads > 1 else 0))
    items = chain(iter(first), items)
    return map_on(_pool(threads, os.getpid()), threads, work, items) if len(first) > 1 else map(work, items)


def device_map(function: Callable[[Input], Output], items: Iterable[Input], device: torch.device) -> Iterator[Output]:
    """Map a `function` that touches tensors on `device` over `items`: on all cores, or for MPS in this thread alone."""
    return map(function, items) if is_like_mps(device) else ordered_map(function, items)
