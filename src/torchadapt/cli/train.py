"""`torchadapt train`."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from .launch import Config, Request, launch


def train_and_print(config: Config, hyperparameters: Mapping[str, Any] | None = None) -> None:
    from ..run.train import train
    from .summary import print_summary
    from .terminal import Status

    with closing(Status()) as status:
        folder, metrics = train(config, status, hyperparameters)
    print_summary(folder, metrics)


def _sweep(request: Request) -> None:
    from .plan import plan_jobs

    jobs = plan_jobs(request)
    from .sweep import run_sweep

    run_sweep(request, jobs)


def main(arguments: Sequence[str]) -> None:
    launch("train", arguments, train_and_print, _sweep)
