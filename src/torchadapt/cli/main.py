"""This module is the entry point of the `torchadapt` command.

Each command is a module with a function `execute(config)`. Slow imports stand inside functions throughout this package,
so that help and mistyped keys are answered at once.
"""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

from ..base.errors import InputError, Notes, log, require
from ..base.version import __version__
from .help import COMMANDS, OVERVIEW
from .process import prepare_process

if TYPE_CHECKING:
    from .compose import CommandLine


def _run_sweep(command_line: "CommandLine") -> None:
    from .sweeps.plan import plan_jobs

    jobs = plan_jobs(command_line)
    from .sweeps.driver import run_sweep  # A mistyped key is reported before this import loads NumPy and Arrow.

    run_sweep(command_line, jobs)


def main(arguments: Sequence[str]) -> int:
    """Run a command in this process, and give its exit status."""
    command, *command_arguments = arguments or ["--help"]
    if command == "--version":
        print(f"torchadapt {__version__}")
        return 0
    if command == "help" or {"--help", "-h"} & set(arguments or ["-h"]):
        print(COMMANDS.get(command, OVERVIEW), end="")
        return 0
    from .terminal import say

    notes = Notes(logging.INFO, lambda message: say(f"note: {message}"))
    log.addHandler(notes)
    level_before = log.level
    log.setLevel(logging.INFO)
    try:
        require(command in COMMANDS, f"Unknown command {command}. Use one of: {', '.join(COMMANDS)}.")
        from .compose import run_command

        name = "train" if command == "demo" else command
        execute = import_module(f".{name}", __package__).execute
        run_command(name, command_arguments, execute, _run_sweep if name == "train" else None)
    except InputError as error:
        say(f"error: {error}")
        return 2
    except FloatingPointError as error:
        say(f"error: {error}, so nothing was written. Try method=linear, and please report this.")
        return 1
    except KeyboardInterrupt:
        say("Interrupted.")
        return 130
    except BrokenPipeError:
        return 141
    except SystemExit as stop:  # Hydra's argument parser raises this, and so does a sweep in which a job crashed.
        return stop.code if isinstance(stop.code, int) else 1
    finally:
        log.removeHandler(notes)
        log.setLevel(level_before)
    return 0


def run(command: str | None = None) -> NoReturn:
    """Run the process's command line, and exit."""
    prepare_process()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main([command, *sys.argv[1:]] if command else sys.argv[1:])
    except KeyboardInterrupt:  # It came before the command had started, or a second time while it cleaned up.
        status = 130
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)  # All files are closed, and taking torch apart would cost a third of a second.
