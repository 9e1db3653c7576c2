"""This module shows progress and notes on standard error, and results on standard output."""

import sys
import time
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

from ..base.escape import escape_controls
from ..base.observer import Observer

if TYPE_CHECKING:
    from rich.progress import Progress
    from rich.table import Table

_LINE_SECONDS = 5


def plain(text: object) -> str:
    """Keep users' words and file names as text, so that no escape code reaches the terminal."""
    return escape_controls(str(text), keep="\t\n")


def say(message: object) -> None:
    """Print a message on standard error."""
    print(plain(message), file=sys.stderr)


class Status(Observer):
    """This observer shows a live line on a terminal. Into a log it prints a line every few seconds.

    A command that prints results meanwhile says so by `prints_results`. They then appear above the line.
    """

    def __init__(self, prints_results: bool = False) -> None:
        self._stage: str | None = None
        self._started_at = self._printed_at = time.monotonic()
        self._live: Progress | None = None
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            text = progress.TextColumn("{task.description}", markup=False)
            columns = progress.SpinnerColumn("line"), progress.TimeElapsedColumn(), text
            shares_terminal = prints_results and sys.stdout.isatty()
            self._live = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=shares_terminal
            )
            self._line_id = self._live.add_task("")
            self._live.start()

    def stage(self, name: str | None) -> None:
        self._stage = name
        self.progress("")

    def progress(self, detail: str) -> None:
        line = plain(f"{self._stage}: {detail}" if detail else self._stage or "")
        if self._live:
            self._live.update(self._line_id, description=line)
        elif line and (now := time.monotonic()) - self._printed_at >= _LINE_SECONDS:
            self._printed_at = now
            say(f"[{now - self._started_at:4.0f} s] {line}")

    def close(self) -> None:
        if self._live:
            self._live.stop()


def text_table(header: Sequence[str], rows: Sequence[Sequence[Any]], number_columns: Container[int]) -> "Table":
    """Make a table whose cells are never taken for markup. The `number_columns` are aligned to the right."""
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(Text(plain(title)), justify="right" if column in number_columns else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    return table


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Print a table of labels and their numbers on standard output, with an empty line after it."""
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else 240)
    console.print(text_table(header, rows, range(1, len(header))))
    console.print()
