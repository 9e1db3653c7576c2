"""`torchadapt train` makes a model and its run folder. `torchadapt demo` is the same command without any files."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from .compose import Config


def execute(config: Config, hyperparameters: Mapping[str, Any] | None = None) -> None:
    """Train with progress on the terminal, and print the summary. A sweep gives the `hyperparameters` to log."""
    from ..run.train import train
    from .summary import print_next_command, print_summary
    from .terminal import Status

    has_vocab_file, asr = isinstance(config.get("vocab"), str), config.get("asr")
    with closing(Status()) as status:
        folder, metrics = train(config, status, hyperparameters)
    print_summary(folder, metrics, has_vocab_file)
    print_next_command(folder, metrics, asr)
