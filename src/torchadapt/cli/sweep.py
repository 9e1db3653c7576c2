"""`torchadapt train -m`: run the jobs through one of Hydra's launchers, and gather what they leave."""

import os
import shlex
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode

from ..base.errors import InputError, log
from ..run.board import sweep_hyperparameters
from ..run.sweep import JobRecord, remarks, table
from ..run.sweep_folder import SweepFolder
from ..run.train import as_list
from ..text.stream import STDIN
from .arguments import quoted
from .explain import CONFIG_ERRORS
from .launch import NO_LITTER, Config, Request
from .launchers import side_by_side, venue_of
from .plan import Planned, hydra_overrides
from .terminal import plain, say
from .worker import Order, Worker

_POLL_SECONDS = 0.5


def _announce(record: JobRecord) -> None:
    outcome = f"done in {record.seconds or 0:.1f} s" if record.status == "done" else f"failed: {record.error}"
    say(f"{record.name} {outcome}")
    for note in record.notes:
        log.warning(note)


def _gather(folder: SweepFolder) -> None:
    for record in folder.collect():
        _announce(record)


@contextmanager
def _watching(folder: SweepFolder) -> Iterator[None]:
    """Tell of jobs as they end, while the launcher blocks."""
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(_POLL_SECONDS):
            with suppress(InputError, OSError):  # the last gathering reports it
                _gather(folder)

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _launch(request: Request, jobs: Sequence[Planned], orders: list[Order], folder: SweepFolder) -> None:
    place = folder.path.absolute()
    own = [*NO_LITTER, "hydra.mode=MULTIRUN", f"hydra.sweep.dir={quoted(str(place))}", "hydra.sweep.subdir=."]
    loader = request.hydra.config_loader
    master = loader.load_configuration(
        request.config_name, [*own, *hydra_overrides(request), *jobs[orders[0].record.job].overrides], RunMode.MULTIRUN
    )
    size = master.hydra.sweeper.max_batch_size
    if size is not None and size < 1:
        raise InputError(f"hydra.sweeper.max_batch_size={size} is not valid. Give a whole number above 0.")
    size = min(size or len(orders), len(orders))
    with venue_of(master.hydra.launcher, size) as venue:
        size = 1 if venue.in_terminal else size
        worker = Worker(orders, place, os.getcwd(), venue.in_terminal, side_by_side(venue, size))
        launcher = Plugins.instance().instantiate_launcher(HydraContext(loader, Callbacks(master)), worker, master)
        folder.begin()
        for start in range(0, len(orders), size):
            batch = [order.record for order in orders[start : start + size]]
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
            for record, reason in zip(batch, reasons or [None] * len(batch), strict=True):
                if lost := folder.give_up(record.job, reason or "Its process ended without a result."):
                    _announce(lost)


def _refuse_standard_input(config: Config) -> None:
    if STDIN in [*as_list(config["corpora"]["files"]), *config["domain"].values()]:
        raise InputError("The jobs of a sweep cannot share standard input (-). Save it as a file.")


def run_sweep(request: Request, jobs: Sequence[Planned]) -> None:
    configs = {number: job.config for number, job in enumerate(jobs) if job.config is not None}
    for config in configs.values() if len(jobs) > 1 else ():
        _refuse_standard_input(config)
    records = [
        JobRecord(number, job.swept, "failed" if job.error else "unfinished", job.error)
        for number, job in enumerate(jobs)
    ]
    with SweepFolder(records, configs) as folder:
        for record in (record for record in records if record.error):
            _announce(record)
        logged = sweep_hyperparameters(folder.configs)
        orders = [Order(records[number], folder.configs[number], logged[number]) for number in folder.waiting()]
        try:
            _launch(request, jobs, orders, folder)
        finally:
            if folder.begun:
                try:
                    _gather(folder)
                    folder.conclude(logged)
                finally:
                    lines = [*table(folder.records, folder.path), "", *remarks(folder.records)]
                    print(plain("\n".join([*lines, f"Compare: tensorboard --logdir {shlex.quote(str(folder.path))}"])))
    if failed := [record for record in folder.records if record.status != "done"]:
        message = f"{len(failed)} of {len(jobs)} jobs failed. {failed[0].name}: {failed[0].error}"
        if all(record.status == "failed" for record in failed):
            raise InputError(message)
        say(f"error: {message}")
        raise SystemExit(1)
