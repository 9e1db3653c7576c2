"""`torchadapt train`."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from .launch import Config, job_number, launch


def main(arguments: Sequence[str]) -> None:
    sweep: list[Path] = []

    def task(config: Config) -> None:
        from ..run.folder import new_folder
        from ..run.train import train
        from .summary import print_summary
        from .terminal import Status

        if (number := job_number()) is not None:
            sweep.append(sweep[0] if sweep else Path(config["out"] or new_folder("sweep")))
            config["out"] = str(sweep[0] / str(number))
        with closing(Status()) as status:
            folder, metrics = train(config, status)
        print_summary(folder, metrics)

    launch("train", arguments, task)
