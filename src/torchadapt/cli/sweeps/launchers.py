"""This module sets up what each of Hydra's launchers needs around it, and takes it down again."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from omegaconf import DictConfig

from ...base.errors import InputError
from ..compose import resolved
from ..patches.launchers import collecting_ray_handles, collecting_submitit_handles
from ..patches.ray import private_ray


@dataclass
class Venue:
    """A venue is where a launcher runs its jobs.

    `handles` fills as jobs are submitted, and `wait(handle)` gives the reason if that job was lost.
    `slots` is the most jobs that run at once on one machine, or None if they need not share its cores.
    """

    in_terminal: bool = False
    slots: int | None = None
    handles: list[Any] = field(default_factory=list)
    wait: Callable[[Any], str | None] = lambda _: None

    def side_by_side(self, batch_size: int) -> int | None:
        """Tell how many jobs divide the cores. Give None if they need not, or if the user has set the threads."""
        return min(self.slots, batch_size) if self.slots and "OMP_NUM_THREADS" not in os.environ else None


def _ray_slots(remote: dict[str, Any], nodes: list[dict[str, float]]) -> int | None:
    """Tell how many jobs fit on a node. Refuse a job that fits on none, with which Ray would wait for ever."""
    needs = {"GPU": remote.get("num_gpus"), "CPU": remote.get("num_cpus", 1)}
    fitting = {name: max(int(node.get(name, 0) / need) for node in nodes) for name, need in needs.items() if need}
    if name := next((name for name, jobs in fitting.items() if not jobs), None):
        raise InputError(
            f"Each job asks for {needs[name]} {name}, and Ray finds {max(node.get(name, 0) for node in nodes):g}. "
            "Leave out hydra/launcher= to run the jobs one after another."
        )
    return min(fitting.values(), default=None)


def _wait_for_ray(handle: Any) -> str | None:
    """Wait for a job to end, and give the reason if it was lost."""
    import ray

    try:
        ray.get(handle)
    except ray.exceptions.OutOfMemoryError:
        return "Ray ended it, as the machine ran out of memory. Run fewer jobs at once."
    except ray.exceptions.RayError as error:
        return f"Its process ended without a result ({type(error).__name__})."
    return None


@contextmanager
def _ray_venue(settings: dict[str, Any]) -> Iterator[Venue]:
    """Start Ray for the length of the block, unless this process is connected to one already."""
    init_options = settings["init"]
    loopback, dashboard = init_options.get("address") == "local", init_options.get("include_dashboard") is True
    with private_ray(loopback, dashboard), ExitStack() as cleanup:
        import ray

        if not ray.is_initialized():
            # Ray replaces the handler of SIGTERM by one that would exit without the table.
            restore_sigterm = partial(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
            cleanup.callback(restore_sigterm)
            cleanup.callback(ray.shutdown)
            try:
                ray.init(**init_options)
            except Exception as error:
                raise InputError(f"Ray did not start: {str(error).strip()[:300]}") from None
            restore_sigterm()
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        venue = Venue(slots=_ray_slots(settings["remote"], nodes), wait=_wait_for_ray)
        with collecting_ray_handles(venue.handles):
            yield venue


def _wait_for_submitit(job: Any) -> str | None:
    """Wait for a job to end, and give the reason if it was lost."""
    try:
        job.results()
    except Exception:
        return f"Its process ended without a result. See {job.paths.stderr}"
    return None


@contextmanager
def _submitit_venue(local: bool, batch_size: int) -> Iterator[Venue]:
    """Follow the jobs that submitit starts in the block, and cancel them on Ctrl-C."""
    import submitit

    if not local and submitit.SlurmExecutor.affinity() <= 0:
        raise InputError("Slurm's srun is not on the PATH. Start the sweep on a login node of the cluster.")
    venue = Venue(slots=batch_size if local else None, wait=_wait_for_submitit)
    with collecting_submitit_handles(venue.handles):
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


def venue_of(launcher: DictConfig, batch_size: int) -> AbstractContextManager[Venue]:
    """Prepare the venue of the launcher with this config, which is given `batch_size` jobs at a time."""
    name = launcher["_target_"].rpartition(".")[2]
    if name == "RayLauncher":
        return _ray_venue(resolved(launcher.ray))
    if name in ("LocalLauncher", "SlurmLauncher"):
        return _submitit_venue(name == "LocalLauncher", batch_size)
    return nullcontext(Venue(in_terminal=name == "BasicLauncher"))
