"""This module takes the handles of the jobs that Hydra's launchers for Ray and submitit keep to themselves.

Both launchers wait for their jobs in turn, and raise at the first whose process has died. The others are then still
running, and a sweep needs their handles to wait for them or to cancel them.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch


def observed(owner: object, name: str, on_result: Callable[[Any], None]) -> AbstractContextManager[object]:
    """For the length of a block, pass everything that the function `owner.name` returns to `on_result` too."""
    function = getattr(owner, name)

    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        on_result(result := function(*arguments, **keywords))
        return result

    return patch.object(owner, name, wrapper)


def collecting_ray_handles(handles: list[Any]) -> AbstractContextManager[object]:
    """Add the object reference of each job that the Ray launcher submits in this block to `handles`."""
    from hydra_plugins.hydra_ray_launcher import _core

    return observed(_core, "launch_job_on_ray", handles.append)


def collecting_submitit_handles(handles: list[Any]) -> AbstractContextManager[object]:
    """Add each `submitit.Job` that the submitit launcher submits in this block to `handles`."""
    import submitit

    return observed(submitit.AutoExecutor, "map_array", handles.extend)
