"""This module records what became of a sweep's jobs, and ranks them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

_REASON_LENGTH = 300


@dataclass
class JobRecord:
    """This is a job's entry in `sweep.json`. A job has `failed` on bad input, and `crashed` for any other reason.

    `figure` names the key of `dev` and `test` that the table shows and ranks by.
    """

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

    def mark_crashed(self, error: Exception) -> None:
        self.status, self.error = "crashed", f"{type(error).__name__}: {' '.join(str(error).split())}"[:_REASON_LENGTH]

    def mark_done(self, metrics: Mapping[str, Any]) -> None:
        by_split = metrics["speech"] if "dev" in metrics.get("speech", ()) else metrics
        self.status, self.dev, self.test = "done", by_split.get("dev"), by_split.get("test")
        measured = self.dev or self.test or {}
        self.figure = next((key for key in ("error_rate", "perplexity") if key in measured), None)
        if self.seconds is None:
            self.seconds = sum(metrics["seconds"].values())


def _basis(figure: str, dev: Mapping[str, Any], config: Mapping[str, Any]) -> tuple[Any, ...]:
    """Give what two dev figures must share to be compared: the measure, the text, and the tokens that count."""
    text = config.get("speech", {}).get("dev") or config["domain"].get("dev") or config["domain"].get("train")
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
            oov_rate = dev["oov"] / dev["tokens"] if record.figure == "perplexity" else -1
            basis = _basis(record.figure, dev, configs[record.job])
            groups.setdefault(basis, []).append((oov_rate, dev[record.figure], record.job, record))
    for group, members in enumerate(sorted(map(sorted, groups.values())), 1):
        for rank, (*_, record) in enumerate(members, 1):
            record.group, record.rank = group, rank
    return sorted(
        records, key=lambda record: (record.status != "done", record.group or math.inf, record.rank or 0, record.job)
    )
