"""What each of Hydra's launchers needs around it.

Those of Ray and submitit wait for their jobs in turn, and raise at the first whose process has died. The others are
then still running, so their handles are noted as they are submitted.
"""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

from omegaconf import DictConfig

from ..base.errors import InputError
from .launch import resolved
from .local_ray import private_ray


@dataclass
class Venue:
    """Where jobs run. `handles` fills as jobs are submitted; `wait(handle)` gives the reason if that job was lost.

    `slots` is the most jobs that run at once on one machine, or None if they need not share its cores.
    """

    in_terminal: bool = False
    slots: int | None = None
    handles: list[Any] = field(default_factory=list)
    wait: Callable[[Any], str | None] = lambda _: None


def _noting(owner: Any, name: str, note: Callable[[Any], None]) -> AbstractContextManager[Any]:
    """Pass all that the function `owner.name` returns to `note`."""
    function = getattr(owner, name)

    def noted(*arguments: Any, **keywords: Any) -> Any:
        note(result := function(*arguments, **keywords))
        return result

    return patch.object(owner, name, noted)


def _ray_slots(remote: dict[str, Any], nodes: list[dict[str, float]]) -> int | None:
    """Ray would wait for ever with a job that fits no machine."""
    needs = {"GPU": remote.get("num_gpus"), "CPU": remote.get("num_cpus", 1)}
    fitting = {name: max(int(node.get(name, 0) / need) for node in nodes) for name, need in needs.items() if need}
    for name in (name for name, jobs in fitting.items() if not jobs):
        raise InputError(
            f"Each job asks for {needs[name]} {name}, and Ray finds {max(node.get(name, 0) for node in nodes):g}. "
            "Leave out hydra/launcher= to run the jobs one after another."
        )
    return min(fitting.values(), default=None)


def _wait_for_ray(handle: Any) -> str | None:
    import ray

    try:
        ray.get(handle)
    except ray.exceptions.OutOfMemoryError:
        return "Ray ended it, as the machine ran out of memory. Run fewer jobs at once."
    except ray.exceptions.RayError as error:
        return f"Its process ended without a result ({type(error).__name__})."
    return None


@contextmanager
def _ray(settings: dict[str, Any]) -> Iterator[Venue]:
    init = settings["init"]
    with private_ray(loopback=init.get("address") == "local", dashboard=init.get("include_dashboard") is True):
        import ray
        from hydra_plugins.hydra_ray_launcher import _core

        ours, on_sigterm = not ray.is_initialized(), signal.getsignal(signal.SIGTERM)
        try:
            if ours:
                try:
                    ray.init(**init)
                except Exception as error:
                    raise InputError(f"Ray did not start: {str(error).strip()[:300]}") from None
                signal.signal(signal.SIGTERM, on_sigterm)  # Ray's own would exit without the table
            nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            venue = Venue(slots=_ray_slots(settings["remote"], nodes), wait=_wait_for_ray)
            with _noting(_core, "launch_job_on_ray", venue.handles.append):
                yield venue
        finally:
            if ours:
                ray.shutdown()
                signal.signal(signal.SIGTERM, on_sigterm)


def _wait_for_submitit(job: Any) -> str | None:
    try:
        job.results()
    except Exception:
        return f"Its process ended without a result. See {job.paths.stderr}"
    return None


@contextmanager
def _submitit(local: bool, batch: int) -> Iterator[Venue]:
    import submitit

    if not local and not submitit.SlurmExecutor.affinity() > 0:
        raise InputError("Slurm's srun is not on the PATH. Start the sweep on a login node of the cluster.")
    venue = Venue(slots=batch if local else None, wait=_wait_for_submitit)
    with _noting(submitit.AutoExecutor, "map_array", venue.handles.extend):
        try:
            yield venue
        except KeyboardInterrupt:
            # Ctrl-C has reached local jobs too, and a second signal would cut their cleaning short.
            deadline = time.monotonic() + 5
            while local and time.monotonic() < deadline and not all(job.done() for job in venue.handles):
                time.sleep(0.1)
            for job in venue.handles:
                with suppress(OSError):
                    job.cancel(check=False)
            raise


def venue_of(launcher: DictConfig, batch: int) -> AbstractContextManager[Venue]:
    """For the launcher with this config, which is given `batch` jobs at a time."""
    name = launcher["_target_"].rpartition(".")[2]
    if name == "RayLauncher":
        return _ray(resolved(launcher.ray))
    if name in ("LocalLauncher", "SlurmLauncher"):
        return _submitit(name == "LocalLauncher", batch)
    return nullcontext(Venue(in_terminal=name == "BasicLauncher"))


def side_by_side(venue: Venue, batch: int) -> int | None:
    """How many jobs divide the cores between them. None if they do not, or if the user has set the threads."""
    return min(venue.slots, batch) if venue.slots and "OMP_NUM_THREADS" not in os.environ else None
