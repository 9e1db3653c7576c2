"""What became of a sweep's jobs: their records, their ranking, and the table for people."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ..base.escape import escape_controls

_REASON_LENGTH = 300


@dataclass
class JobRecord:
    """An entry of `sweep.json`. A job has `failed` on bad input, and `crashed` for any other reason."""

    job: int
    overrides: dict[str, str]
    status: Literal["done", "failed", "crashed", "unfinished"] = "unfinished"
    error: str | None = None
    group: int | None = None
    rank: int | None = None
    figure: str | None = None
    dev: dict[str, Any] | None = None
    test: dict[str, Any] | None = None
    seconds: float | None = None
    started: float | None = None
    gpus: str | None = None
    threads: int | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        swept = " ".join(f"{key}={value}" for key, value in self.overrides.items())
        return f"job {self.job} ({swept})" if swept else f"job {self.job}"

    def crash(self, error: Exception) -> None:
        self.status, self.error = "crashed", f"{type(error).__name__}: {' '.join(str(error).split())}"[:_REASON_LENGTH]

    def take(self, metrics: Mapping[str, Any]) -> None:
        self.status, self.dev, self.test = "done", metrics.get("dev"), metrics.get("test")
        measured = self.dev or self.test or {}
        self.figure = next((key for key in ("error_rate", "perplexity") if key in measured), None)
        if self.seconds is None:
            self.seconds = sum(metrics["seconds"].values())


def _basis(figure: str, dev: Mapping[str, Any], config: Mapping[str, Any]) -> tuple[Any, ...]:
    """What must be the same for two dev figures to be compared: the measure, the text, and the tokens that count."""
    text = config["domain"].get("dev") or config["domain"].get("train")
    counts = ("unit", "reference_length") if figure == "error_rate" else ("tokens", "oov")
    return figure, str(text), bool(dev.get("held_out")), *(dev.get(key) for key in counts)


def ranked(records: Sequence[JobRecord], configs: Mapping[int, Mapping[str, Any]]) -> list[JobRecord]:
    """Set groups and ranks by the dev figure alone, and give the records best first.

    Error rates come before perplexities. A perplexity leaves out OOV words, so a small vocabulary flatters it: groups
    with fewer of them come first. Jobs without a dev figure follow, and those without a result are last.
    """
    groups: dict[tuple[Any, ...], list[tuple[float, float, int, JobRecord]]] = {}
    for record in records:
        if record.figure and (dev := record.dev):
            oov = dev["oov"] / dev["tokens"] if record.figure == "perplexity" else -1
            basis = _basis(record.figure, dev, configs[record.job])
            groups.setdefault(basis, []).append((oov, dev[record.figure], record.job, record))
    for group, members in enumerate(sorted(map(sorted, groups.values())), 1):
        for rank, (*_, record) in enumerate(members, 1):
            record.group, record.rank = group, rank
    return sorted(records, key=lambda r: (r.status != "done", r.group is None, r.group or 0, r.rank or 0, r.job))


def _figure(record: JobRecord, fields: Mapping[str, Any] | None) -> str:
    if not record.figure or not fields or record.figure not in fields:
        return "-"
    return format(fields[record.figure], ".2%" if record.figure == "error_rate" else ".2f")


def _several_groups(records: Sequence[JobRecord]) -> bool:
    return any((record.group or 0) > 1 for record in records)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(records: Sequence[JobRecord], folder: Path) -> list[str]:
    """A line a job, in the order given. No line is folded, and users' text cannot break one."""
    keys = list(records[0].overrides)
    figures = {record.figure for record in records if record.figure}
    figure = " " + figures.pop().replace("_", " ") if len(figures) == 1 else ""
    grouped = _several_groups(records)
    rows = [[*["group"] * grouped, "rank", *keys, f"dev{figure}", f"test{figure}", "seconds", "folder"]]
    for record in records:
        place = {"done": str(folder / str(record.job)), "unfinished": f"job {record.job} is unfinished"}
        rows.append(
            [
                *[str(record.group or "-")] * grouped,
                str(record.rank or "-"),
                *record.overrides.values(),
                _figure(record, record.dev),
                _figure(record, record.test),
                "-" if record.seconds is None else f"{record.seconds:.1f}",
                place.get(record.status, f"job {record.job} failed: {record.error}"),
            ]
        )
    rows = [[escape_controls(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for *cells, last in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=False)]
        left = [cell + gap for cell, gap in zip(cells[:-3], gaps, strict=False)]
        lines.append("  ".join([*left, *(gap + cell for cell, gap in zip(cells[-3:], gaps[-3:], strict=True)), last]))
    return lines


def remarks(records: Sequence[JobRecord]) -> list[str]:
    """What a reader of the table must know about its ranks."""
    lines = []
    if _several_groups(records):
        lines.append("Ranks hold within a group. Groups differ in measure, dev text or OOV words: do not compare them.")
        for record in records:
            if record.rank == 1 and (dev := record.dev):
                basis = (
                    f"{dev['unit']} error rate, {dev['reference_length']:,} in the references"
                    if record.figure == "error_rate"
                    else f"perplexity, {dev['tokens']:,} tokens, {dev['oov']:,} of them OOV"
                )
                lines.append(f"  group {record.group}: {basis}{', held out' * bool(dev.get('held_out'))}")
        if any((record.dev or {}).get("held_out") for record in records):
            lines.append("Methods hold out different parts of domain.train. Give domain.dev to rank them on one text.")
    if any(record.status == "done" and record.rank is None for record in records):
        lines.append("Jobs without a dev figure are not ranked. Give domain.dev.")
    return lines
