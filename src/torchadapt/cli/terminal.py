"""What people see: progress and notes on standard error, results on standard output."""

import logging
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..base.escape import escape_controls
from ..base.observer import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

_LINE_SECONDS = 5


def plain(text: object) -> str:
    """Users' words and file names stay text: no escape code reaches the terminal."""
    return escape_controls(str(text), keep="\t\n")


def say(message: object) -> None:
    print(plain(message), file=sys.stderr)


class Notes(logging.Handler):
    """Prints each of the library's notes once."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            say(f"note: {message}")


class Status(Observer):
    """A live line on a terminal. In a log, a line every few seconds."""

    def __init__(self) -> None:
        self._stage: str | None = None
        self._started = self._printed = time.monotonic()
        self._live: Progress | None = None
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            text = progress.TextColumn("{task.description}", markup=False)
            columns = progress.SpinnerColumn("line"), progress.TimeElapsedColumn(), text
            self._live = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._live.add_task("")
            self._live.start()

    def stage(self, name: str | None) -> None:
        self._stage = name
        self.progress("")

    def progress(self, detail: str) -> None:
        line = plain(f"{self._stage}: {detail}" if detail else self._stage or "")
        if self._live:
            self._live.update(self._task, description=line)
        elif line and (now := time.monotonic()) - self._printed >= _LINE_SECONDS:
            self._printed = now
            say(f"[{now - self._started:4.0f} s] {line}")

    def close(self) -> None:
        if self._live:
            self._live.stop()


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for place, name in enumerate(header):
        table.add_column(Text(plain(name)), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 240)
    console.print(table)
    console.print()
