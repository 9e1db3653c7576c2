"""This module runs the steps of counting as Ray tasks. Ray places them, and repeats them if their worker dies."""

import logging
import os
import socket
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import torch
from torch import Tensor

from ..base.errors import InputError
from ..base.version import __version__
from ..tensors.ops import to_device, to_numpy
from ..tensors.torch_internals import tree_leaves, tree_map_only
from .memory import Budget

RETRIES = 5
_CONNECT_SECONDS = 10


def _to_arrays(tree: Any) -> Any:
    """Turn the tensors of `tree` into NumPy's arrays, which Ray moves without pickling them."""
    return tree_map_only(Tensor, to_numpy, tree)


def _to_tensors(tree: Any, device: torch.device) -> Any:
    return tree_map_only(np.ndarray, partial(to_device, device=device), tree)


def _step(version: str, function: Callable[[Any], Any], item: Any) -> Any:
    if version != __version__:
        raise ImportError(f"a node has torchadapt {__version__}")
    with torch.no_grad():
        return _to_arrays(function(_to_tensors(item, torch.device("cpu"))))


def _check_reachable(address: str) -> None:
    """Fail at once if nothing listens at `address`. Ray itself would go on trying for many minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not parts.port:
        raise ValueError("it has no port")
    socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Connect to Ray for the block. A connection that the program has made before is used, and left open."""
    try:
        import ray
    except ImportError:
        raise InputError(
            "cluster= needs Ray. Install torchadapt with its extra `ray`, here and on every node."
        ) from None
    if ray.is_initialized():
        yield
        return
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        if address != "auto":
            _check_reachable(address)
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError, RuntimeError, ImportError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"cluster={address} cannot be used ({cause}). Give the HOST:PORT that `ray start --head` printed."
        ) from None
    try:
        yield
    finally:
        ray.shutdown()


def cluster_map(
    budget: Budget, device: torch.device, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    """Map `function` over trees of tensors on the cluster.

    Two Ray tasks for each of its CPUs are under way, as far as the budget allows.
    """
    import ray

    step = ray.remote(num_cpus=1, max_retries=RETRIES)(_step)
    most_pending = 2 * int(ray.cluster_resources().get("CPU", 1))
    pending: deque[Any] = deque()

    def next_result() -> Any:
        try:
            return _to_tensors(ray.get(pending.popleft()), device)
        except ray.exceptions.RayError as error:
            cause = str(getattr(error, "cause", error)).strip().splitlines()[-1:]
            raise InputError(
                f"A step failed on the cluster ({type(error).__name__}: {''.join(cause)[:200]}). Check that every node "
                f"is up and has torchadapt {__version__}."
            ) from None

    try:
        for item in map(_to_arrays, items):
            pending.append(step.remote(__version__, function, item))
            size = sum(getattr(leaf, "nbytes", 0) for leaf in tree_leaves(item))
            while len(pending) >= max(2, min(most_pending, budget.work / max(size, 1))):
                yield next_result()
        while pending:
            yield next_result()
    finally:
        for reference in pending:
            ray.cancel(reference)
