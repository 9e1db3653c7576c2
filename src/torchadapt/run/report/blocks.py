"""A section of the report is built from these blocks, which the template knows how to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .charts import Chart

MarkedText = list[tuple[str, bool]]
"""A marked text comes in pieces, each with a flag that says whether it is wrong."""


@dataclass
class Row:
    """A row of a table ends in a bar if it has a `size`. Its `style` is empty, `emphasised`, `good` or `bad`."""

    cells: Sequence[str]
    size: float | None = None
    style: str = ""


@dataclass
class Table:
    """A table draws its bars against the largest size, or against `scale`, which tables that are compared share."""

    header: Sequence[str]
    rows: Sequence[Row]
    title: str = ""
    style: str = ""
    scale: float = 0

    def rows_with_bar_widths(self) -> list[tuple[Row, str]]:
        """Pair each row with the CSS width of its bar, which is empty if it has none."""
        full_size = self.scale or max((abs(row.size or 0) for row in self.rows), default=0) or 1
        return [(row, "" if row.size is None else f"{abs(row.size) / full_size:.1%}") for row in self.rows]


@dataclass
class Words:
    """This block lists words, each with its formatted count."""

    counts: Sequence[tuple[str, str]]


@dataclass
class Change:
    """This block compares the transcripts of one utterance. Each line holds a label and a transcript."""

    title: str
    style: str
    lines: Sequence[tuple[str, MarkedText]]


@dataclass
class Command:
    """This block shows a shell command, ready to be copied."""

    text: str


Section = Iterator[Table | Chart | Words | Change | Command | str]
"""A section yields blocks, and notes as strings. The page shows the notes above the blocks."""


def format_number(value: float | None) -> str:
    """Format a count or a measurement for a cell. A missing value becomes a dash."""
    if isinstance(value, float):
        return f"{value:,.2f}" if 1 <= abs(value) < 1e9 else f"{value:.3g}"
    return "–" if value is None else f"{value:,}"


def format_percent(share: float) -> str:
    """Format a share of 1 for a cell."""
    return f"{share:.2%}"
