"""A core for each shard or block. That beats all cores on each operation, many of which use only one."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

import torch

from ..base.parallel import map_on
from .memory import Budget

A = TypeVar("A")
B = TypeVar("B")

_BLOCK_BYTES = 50 << 20  # what the most demanding step needs for a block
_MOST_THREADS = 16
_SETTING = threading.Lock()


def threads_for(budget: Budget, device: torch.device, bytes_each: int | None = None) -> int:
    if device.type != "cpu":
        return 1
    return int(max(1, min(torch.get_num_threads(), _MOST_THREADS, budget.work / (bytes_each or _BLOCK_BYTES))))


def _use_one_core() -> None:
    """torch's setting holds for the calling thread, but is also the default of later ones. Another puts that back."""
    with _SETTING:
        default = torch.get_num_threads()
        torch.set_num_threads(1)
        (restoring := threading.Thread(target=torch.set_num_threads, args=(default,))).start()
        restoring.join()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """By process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, initializer=_use_one_core)


def tensor_map(function: Callable[[A], B], items: Iterable[A], threads: int) -> Iterator[B]:
    """`map`, without gradients. A single item has all cores to itself."""
    work, items = torch.no_grad()(function), iter(items)
    first = list(islice(items, 2 if threads > 1 else 0))
    items = chain(iter(first), items)
    return map_on(_pool(threads, os.getpid()), threads, work, items) if len(first) > 1 else map(work, items)
