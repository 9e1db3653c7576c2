"""The `torchadapt` command."""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from ..base.errors import InputError, log
from ..base.version import __version__
from .help import COMMANDS, OVERVIEW
from .process import prepare_process


def main(arguments: Sequence[str]) -> int:
    """Run a command in this process, and give its exit status."""
    command, *rest = arguments or ["--help"]
    if command == "--version":
        print(f"torchadapt {__version__}")
        return 0
    if command == "help" or {"--help", "-h"} & set(arguments or ["-h"]):
        print(COMMANDS.get(command, OVERVIEW), end="")
        return 0
    from .terminal import Notes, say

    notes = Notes()
    log.addHandler(notes)
    level = log.level
    log.setLevel(logging.INFO)
    try:
        if command not in COMMANDS:
            raise InputError(f"Unknown command {command}. Use one of: {', '.join(COMMANDS)}.")
        import_module(f".{command}", __package__).main(rest)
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
    except SystemExit as stop:  # from Hydra's own argument parser
        return stop.code if isinstance(stop.code, int) else 1
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
    return 0


def run(command: str | None = None) -> NoReturn:
    """Run the process's command line, and exit."""
    prepare_process()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main([command, *sys.argv[1:]] if command else sys.argv[1:])
    except KeyboardInterrupt:  # before the command has started, or a second one while it cleans up
        status = 130
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)  # all files are closed; taking torch apart would cost a third of a second
