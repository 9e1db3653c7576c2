"""This module runs one job of a sweep, in whichever process the launcher puts it."""

import os
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from ...base.errors import InputError, collecting, log
from ...base.observer import Observer
from ..compose import Config
from ..train import execute as train_and_print
from .folder import post
from .records import JobRecord


@dataclass
class Assignment:
    """This holds all that a worker needs to run one job."""

    record: JobRecord
    config: Config
    hyperparameters: dict[str, Any]


def _share_cores(jobs: int) -> int:
    """Limit this process to its share of the cores among so many jobs, and give its number of threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = max(cores // jobs, 1)
    os.environ["OMP_NUM_THREADS"] = str(threads)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(threads)
    return threads


@dataclass
class Worker:
    """Hydra calls this as its task function. It is plain data, so that launchers can pickle it.

    A launcher gives back no result once one job is lost, so each job posts its record in the sweep's folder.
    `side_by_side` jobs share the cores of a machine; None leaves the number of threads alone.
    """

    assignments: list[Assignment]
    folder: Path
    working_folder: str
    in_terminal: bool
    side_by_side: int | None

    def __call__(self, _: object) -> None:
        self.run(self.assignments[int(HydraConfig.get().job.num)])

    def _train(self, assignment: Assignment) -> None:
        os.chdir(self.working_folder)
        if self.in_terminal:
            train_and_print(assignment.config, assignment.hyperparameters)
            return
        from ...run.train import train

        with warnings.catch_warnings():  # Nobody reads this process's standard error.
            warnings.showwarning = lambda message, *_, **__: log.warning(str(message))
            train(assignment.config, Observer(), assignment.hyperparameters)

    def run(self, assignment: Assignment) -> None:
        """Train one job, and post its record whether it succeeds or fails."""
        record = replace(assignment.record, notes=[], started=time.time(), gpus=os.environ.get("CUDA_VISIBLE_DEVICES"))
        if self.side_by_side:
            record.threads = _share_cores(self.side_by_side)
        began = time.perf_counter()
        try:
            with collecting(record.notes):
                self._train(assignment)
            record.status = "done"
        except InputError as error:
            record.status, record.error = "failed", str(error)
        except BrokenPipeError:
            raise
        except Exception as error:
            record.mark_crashed(error)
        record.seconds = time.perf_counter() - began
        post(self.folder, record)
