"""Threads for work that releases the interpreter lock: Arrow, NumPy, torch and file I/O."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")

WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def ordered_map(
    function: Callable[[A], B], items: Iterable[A], threads: int = WORKERS, prepare: Callable[[], object] | None = None
) -> Iterator[B]:
    """`map` on several threads, with only a few items in flight. Each thread first calls `prepare`."""
    with ThreadPoolExecutor(threads, initializer=prepare) as pool:
        pending: deque[Future[B]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def in_background(function: Callable[[], B]) -> Future[B]:
    """Start `function` on a thread that does not hold up the program's exit."""
    future: Future[B] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
