"""This module takes the handles of the jobs that Hydra's launchers for Ray and submitit keep to themselves.

Both launchers wait for their jobs in turn, and raise at the first whose process has died. The others are then still
running, and a sweep needs their handles to wait for them or to cancel them.
"""

from contextlib import AbstractContextManager
from typing import Any

from .attributes import observed


def collecting_ray_handles(handles: list[Any]) -> AbstractContextManager[None]:
    """Add the object reference of each job that the Ray launcher submits in this block to `handles`."""
    from hydra_plugins.hydra_ray_launcher import _core

    return observed(_core, "launch_job_on_ray", handles.append)


def collecting_submitit_handles(handles: list[Any]) -> AbstractContextManager[None]:
    """Add each `submitit.Job` that the submitit launcher submits in this block to `handles`."""
    import submitit

    return observed(submitit.AutoExecutor, "map_array", handles.extend)
