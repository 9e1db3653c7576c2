"""This module lays out a sweep's ranked records for people, on the terminal and in `sweep.txt`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from ...base.escape import escape_controls
from ..terminal import text_table
from .records import JobRecord

_UNLIMITED_WIDTH = 1_000_000


def _shown_figure(record: JobRecord, figures: Mapping[str, Any] | None) -> str:
    if not record.figure or not figures or record.figure not in figures:
        return "-"
    return format(figures[record.figure], ".2%" if record.figure == "error_rate" else ".2f")


def _has_several_groups(records: Sequence[JobRecord]) -> bool:
    return any((record.group or 0) > 1 for record in records)


def _row(record: JobRecord, folder: Path) -> list[str]:
    """Give a job's cells. The last is its folder, or the reason why it has none."""
    endings = {"done": str(folder / str(record.job)), "unfinished": f"job {record.job} is unfinished"}
    return [
        str(record.group or "-"),
        str(record.rank or "-"),
        *record.overrides.values(),
        _shown_figure(record, record.dev),
        _shown_figure(record, record.test),
        "-" if record.seconds is None else f"{record.seconds:.1f}",
        endings.get(record.status, f"job {record.job} failed: {record.error}"),
    ]


def table(records: Sequence[JobRecord], folder: Path) -> list[str]:
    """Give a header and a line for each job, in the order given. No line is folded, and users' text breaks none."""
    figures = {record.figure for record in records if record.figure}
    figure = " " + figures.pop().replace("_", " ") if len(figures) == 1 else ""
    titles = ["group", "rank", *records[0].overrides, f"dev{figure}", f"test{figure}", "seconds", "folder"]
    first_column = 0 if _has_several_groups(records) else 1
    header, *rows = (
        [escape_controls(cell) for cell in row[first_column:]]
        for row in (titles, *(_row(record, folder) for record in records))
    )
    number_columns = range(len(header) - 4, len(header) - 1)
    console = Console()
    unfolded = console.options.update_width(_UNLIMITED_WIDTH)
    lines = console.render_lines(text_table(header, rows, number_columns), unfolded, pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]


def remarks(records: Sequence[JobRecord]) -> list[str]:
    """Give the lines that a reader of the table needs in order to understand its ranks."""
    lines = []
    if _has_several_groups(records):
        lines.append("Ranks hold within a group. Groups differ in measure, dev text or OOV words: do not compare them.")
        for record in records:
            if record.rank == 1 and (dev := record.dev):
                basis = (
                    f"{dev['unit']} error rate, {dev['reference_length']:,} in the references"
                    if record.figure == "error_rate"
                    else f"perplexity, {dev['tokens']:,} tokens, {dev['oov']:,} of them OOV"
                )
                lines.append(f"  group {record.group}: {basis}{', held out' if dev.get('held_out') else ''}")
        if any(record.dev and record.dev.get("held_out") for record in records):
            lines.append("Methods hold out different parts of domain.train. Give domain.dev to rank them on one text.")
    if any(record.status == "done" and record.rank is None for record in records):
        lines.append("Jobs without a dev figure are not ranked. Give domain.dev.")
    return lines
