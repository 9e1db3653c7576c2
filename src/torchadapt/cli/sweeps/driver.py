"""This module runs a sweep's jobs through one of Hydra's launchers, and gathers what they leave."""

import os
import shlex
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from itertools import zip_longest

from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode

from ...base.errors import InputError, log
from ...run.board import sweep_hyperparameters
from ...run.train import as_list
from ...text.stream import STDIN
from ..arguments import quoted
from ..compose import NO_LITTER, CommandLine, Config
from ..explain import CONFIG_ERRORS
from ..patches.hydra import Callbacks
from ..terminal import plain, say
from .folder import SweepFolder
from .launchers import venue_of
from .plan import PlannedJob, hydra_overrides
from .records import JobRecord
from .table import remarks, table
from .worker import Assignment, Worker

_POLL_SECONDS = 0.5


def _announce(record: JobRecord) -> None:
    ending = f"done in {record.seconds or 0:.1f} s" if record.status == "done" else f"failed: {record.error}"
    say(f"{record.name} {ending}")
    for note in record.notes:
        log.warning(note)


def _gather(folder: SweepFolder) -> None:
    for record in folder.collect():
        _announce(record)


@contextmanager
def _watching(folder: SweepFolder) -> Iterator[None]:
    """Announce jobs from another thread as they end, while the launcher blocks this one."""
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(_POLL_SECONDS):
            with suppress(InputError, OSError):  # The last gathering reports the error.
                _gather(folder)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _run_jobs(
    command_line: CommandLine, jobs: Sequence[PlannedJob], assignments: list[Assignment], folder: SweepFolder
) -> None:
    """Hand the jobs to the launcher batch by batch, and mark those as lost that end without posting a record."""
    path = folder.path.absolute()
    sweep_mode = ["hydra.mode=MULTIRUN", f"hydra.sweep.dir={quoted(str(path))}", "hydra.sweep.subdir=."]
    overrides = [*NO_LITTER, *sweep_mode, *hydra_overrides(command_line), *jobs[assignments[0].record.job].overrides]
    loader = command_line.hydra.config_loader
    sweep_config = loader.load_configuration(command_line.config_name, overrides, RunMode.MULTIRUN)
    batch_size = sweep_config.hydra.sweeper.max_batch_size
    if batch_size is not None and batch_size < 1:
        raise InputError(f"hydra.sweeper.max_batch_size={batch_size} is not valid. Give a whole number above 0.")
    batch_size = min(batch_size or len(assignments), len(assignments))
    with venue_of(sweep_config.hydra.launcher, batch_size) as venue:
        batch_size = 1 if venue.in_terminal else batch_size
        worker = Worker(assignments, path, os.getcwd(), venue.in_terminal, venue.side_by_side(batch_size))
        launcher = Plugins.instance().instantiate_launcher(
            HydraContext(loader, Callbacks(sweep_config)), worker, sweep_config
        )
        folder.begin()
        for start in range(0, len(assignments), batch_size):
            batch = [assignment.record for assignment in assignments[start : start + batch_size]]
            say(f"{batch[0].name} starts" if len(batch) == 1 else f"{len(batch)} jobs are submitted")
            venue.handles.clear()
            reasons: list[str | None] = []
            with nullcontext() if venue.in_terminal else _watching(folder):
                try:
                    launcher.launch([jobs[record.job].overrides for record in batch], start)
                except (BrokenPipeError, *CONFIG_ERRORS):
                    raise
                except Exception as error:
                    reasons = [venue.wait(handle) for handle in venue.handles]
                    reasons += [f"The launcher failed: {str(error).strip()[:300]}"] * (len(batch) - len(reasons))
            _gather(folder)
            for record, reason in zip_longest(batch, reasons):
                if lost := folder.give_up(record.job, reason or "Its process ended without a result."):
                    _announce(lost)


def _reads_standard_input(config: Config) -> bool:
    return STDIN in [*as_list(config["corpora"]["files"]), *config["domain"].values()]


def run_sweep(command_line: CommandLine, jobs: Sequence[PlannedJob]) -> None:
    """Run the jobs that have no result yet, and print the table even if the sweep is interrupted.

    The exit status is 2 if jobs failed on bad input alone, and 1 if any crashed.
    """
    configs = {number: job.config for number, job in enumerate(jobs) if job.config is not None}
    if len(jobs) > 1 and any(map(_reads_standard_input, configs.values())):
        raise InputError("The jobs of a sweep cannot share standard input (-). Save it as a file.")
    records = [
        JobRecord(number, job.swept, "failed" if job.error else "unfinished", job.error)
        for number, job in enumerate(jobs)
    ]
    with SweepFolder(records, configs) as folder:
        for record in records:
            if record.error:
                _announce(record)
        hyperparameters = sweep_hyperparameters(folder.configs)
        assignments = [
            Assignment(records[number], folder.configs[number], hyperparameters[number]) for number in folder.waiting()
        ]
        try:
            _run_jobs(command_line, jobs, assignments, folder)
        finally:
            if folder.begun:
                try:
                    _gather(folder)
                    folder.conclude(hyperparameters)
                finally:
                    lines = [*table(folder.records, folder.path), "", *remarks(folder.records)]
                    print(plain("\n".join([*lines, f"Compare: tensorboard --logdir {shlex.quote(str(folder.path))}"])))
    if failed := [record for record in folder.records if record.status != "done"]:
        message = f"{len(failed)} of {len(jobs)} jobs failed. {failed[0].name}: {failed[0].error}"
        if all(record.status == "failed" for record in failed):
            raise InputError(message)
        say(f"error: {message}")
        raise SystemExit(1)
