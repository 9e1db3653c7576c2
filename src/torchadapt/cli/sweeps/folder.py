"""This module keeps a sweep's folder, which has a run folder for each job and the table of them all."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from ...base.errors import InputError, log
from ...base.files import write_whole
from ...base.results import EVENT_FILES, METRICS, RUN, SWEEP
from ...base.version import __version__
from ...run.board import Board, final_figures, flat_items
from ...run.claim import Claim, unwritable
from ...run.config import upgraded
from ...run.folder import refuse_foreign_files
from ...run.repeat import repeatable
from ...run.train import as_list
from ...text.protect import protect_inputs
from .records import JobRecord, ranked
from .table import remarks, table

SWEEP_VERSION = 1
_POSTED, _LOCK, _BOARD = ".jobs", ".sweep.lock", "hparams"


def _store(path: Path, text: str) -> None:
    with write_whole(path) as file:
        file.write(text.encode(errors="backslashreplace") + b"\n")


def _comparable(config: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Give the values that a config sets, by dotted key, with every string treated as a path.

    The first release spelt some paths otherwise, and stored some names as absolute paths. It had no key
    `general`, and its sweeps are resumed by the command that started them, without that key.
    """
    return {
        key: [os.path.abspath(os.path.expanduser(item)) if isinstance(item, str) else item for item in as_list(value)]
        for key, value in flat_items(upgraded({"general": None, **config}))
        if value is not None
    }


def post(folder: Path, record: JobRecord) -> None:
    """Leave a job's record for the process that holds the folder."""
    _store(folder / _POSTED / f"{record.job}.json", json.dumps(asdict(record)))


class SweepFolder:
    """This context manager holds a sweep's folder for one process, and keeps the stored table up to date.

    `configs` are by job number, for the jobs that have one. They are kept with `out` set to the job's folder.
    """

    def __init__(self, records: Sequence[JobRecord], configs: Mapping[int, Mapping[str, Any]]) -> None:
        out = next(iter(configs.values()))["out"]
        self._claim = Claim(None if out is None else str(out), "sweep", "sweep", _LOCK)
        self.path = self._claim.path
        self.configs = {job: {**config, "out": str(self.path / str(job))} for job, config in configs.items()}
        self.begun = False
        self._records = list(records)

    @property
    def records(self) -> list[JobRecord]:
        """The records come ranked, best first."""
        return ranked(self._records, self.configs)

    def waiting(self) -> list[int]:
        """Give the numbers of the jobs that have not ended."""
        return [record.job for record in self._records if record.status == "unfinished"]

    def _metrics(self, job: int) -> dict[str, Any]:
        return json.loads((self.path / str(job) / METRICS).read_text("utf-8"))

    def _keep_finished(self) -> None:
        """Take over the jobs that the same sweep finished earlier. Refuse a complete sweep, or another one."""
        found = {path.parent.name for path in self.path.glob(f"*/{METRICS}") if path.parent.name.isdigit()}
        earlier = [job for job in self.configs if str(job) in found and self.configs[job]["overwrite"] is not True]
        refusal = InputError.at(self.path, None, "already holds a sweep. Choose another out=, or set overwrite=true.")
        if len(earlier) == len(self.configs):
            raise refusal
        for job in earlier:
            try:
                stored = yaml.safe_load((self.path / str(job) / "config.yaml").read_text("utf-8"))
                self._records[job].mark_done(self._metrics(job))
            except (OSError, ValueError, KeyError, yaml.YAMLError):
                raise refusal from None
            if not isinstance(stored, dict) or _comparable(stored) != _comparable(repeatable(self.configs[job])):
                raise refusal
        if earlier:
            log.warning(f"Finished earlier, and kept: job {', '.join(map(str, earlier))}.")
        if others := sorted(found - set(map(str, self.configs)), key=int):
            log.warning(
                f"{self.path} also holds runs of an earlier sweep, which TensorBoard shows: {', '.join(others)}."
            )

    def _protect(self) -> None:
        """Refuse a sweep in which one job would replace the input of another, or whose table would replace a file."""
        tables, jobs = [SWEEP.record, "sweep.txt"], [self.path / str(job) for job in self.configs]
        targets = [self.path / name for name in (*tables, _POSTED)]
        protect_inputs(self.configs.values(), targets + [job / name for job in jobs for name in RUN.names_in(job)])
        refuse_foreign_files(self.path, tables, SWEEP)

    def __enter__(self) -> "SweepFolder":
        self._claim.acquire()
        try:
            self._protect()
            self._keep_finished()
        except BaseException:
            self._claim.release()
            raise
        return self

    def begin(self) -> None:
        """Clear away what an earlier attempt posted and logged, and store the first table."""
        shutil.rmtree(self.path / _POSTED, ignore_errors=True)
        try:
            for path in (self.path / _BOARD).glob(EVENT_FILES):
                path.unlink()
            (self.path / _POSTED).mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(self.path, error) from None
        self._store_table()
        self.begun = True

    def _store_table(self) -> None:
        records = self.records
        jobs = [asdict(record) | {"folder": str(record.job) if record.status == "done" else None} for record in records]
        content = {"format_version": SWEEP_VERSION, "version": __version__, "jobs": jobs}
        _store(self.path / "sweep.json", json.dumps(content, indent=2))
        title = f"# torchadapt sweep, format version {SWEEP_VERSION}"
        _store(self.path / "sweep.txt", "\n".join([title, *table(records, Path()), "", *remarks(records)]).rstrip())

    def collect(self) -> list[JobRecord]:
        """Take in the records that were posted since the last call, and store the table with them."""
        posted = []
        for job in self.waiting():
            with suppress(FileNotFoundError):
                record = JobRecord(**json.loads((self.path / _POSTED / f"{job}.json").read_text("utf-8")))
                if record.status == "done":
                    record.mark_done(self._metrics(job))
                self._records[job] = record
                posted.append(record)
        if posted:
            self._store_table()
        return posted

    def give_up(self, job: int, reason: str) -> JobRecord | None:
        """Mark a job as lost, unless it has posted its record."""
        record = self._records[job]
        if record.status != "unfinished":
            return None
        record.status, record.error = "crashed", reason
        return record

    def conclude(self, hyperparameters: Mapping[int, Mapping[str, Any]]) -> None:
        """Store the final table, and describe the finished jobs for TensorBoard's HParams tab."""
        self._store_table()
        done = [record for record in self._records if record.status == "done"]
        tags = {
            tag for record in done for tag in final_figures({"dev": record.dev, "test": record.test, "seconds": {}})
        }
        if done:
            try:
                with closing(Board(self.path / _BOARD)) as board:
                    board.describe([hyperparameters[record.job] for record in done], tags)
            except OSError as error:
                raise unwritable(self.path, error) from None

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.path / _POSTED, ignore_errors=True)
        self._claim.release()
