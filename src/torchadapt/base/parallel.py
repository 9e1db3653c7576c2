"""These threads serve work that releases the interpreter lock: Arrow, NumPy, torch and file I/O."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Input = TypeVar("Input")
Output = TypeVar("Output")

WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def map_on(
    pool: Executor, threads: int, function: Callable[[Input], Output], items: Iterable[Input]
) -> Iterator[Output]:
    """Map `function` over `items` in order, on a pool of so many threads, with only a few items in flight."""
    pending: deque[Future[Output]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def ordered_map(function: Callable[[Input], Output], items: Iterable[Input]) -> Iterator[Output]:
    """Map `function` over `items` in order, on all cores."""
    with ThreadPoolExecutor(WORKERS) as pool:
        yield from map_on(pool, WORKERS, function, items)


def in_background(function: Callable[[], Output]) -> Future[Output]:
    """Start `function` on a thread that does not hold up the program's exit. It sees the caller's context."""
    future: Future[Output] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[work], daemon=True).start()
    return future
