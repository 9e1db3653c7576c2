"""What the benchmarks share: peers, tasks, timing of whole commands, arguments and tables."""

import glob
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xopen import xopen

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Task:
    """The files of an adaptation task. An entry of `corpora` is one component, and may be a glob."""

    corpora: list[Path]
    train: Path | None
    dev: Path
    test: Path

    @property
    def sources(self) -> list[Path]:
        """Everything that is counted into the model."""
        return [*self.corpora, self.train] if self.train else self.corpora

    def overrides(self) -> list[str]:
        """The task as arguments of `torchadapt train`."""
        domain = {"train": self.train, "dev": self.dev, "test": self.test}
        files = ",".join(map(str, self.corpora))
        return [f"corpora.files=[{files}]", *(f"domain.{key}={path}" for key, path in domain.items() if path)]


@dataclass(frozen=True)
class Usage:
    """Wall time, peak resident memory and the peak of the unnamed temporary files of a whole command."""

    seconds: float
    peak_mib: float
    spill_mib: float = 0.0


def tasks(data: str | Path = DATA) -> dict[str, Task]:
    """The four adaptation tasks, by name."""

    def task(folder: str, corpora: list[str], train: str | None, dev: str, test: str) -> Task:
        def path(name: str) -> Path:
            return Path(data, folder, f"{name}.jsonl.gz")

        return Task([path(name) for name in corpora], path(train) if train else None, path(dev), path(test))

    return {
        "lectures": task("lectures", ["lectures", "textbook"], None, "cs-dev", "cs-test"),
        "course": task("lectures", ["lectures"], "cs-adapt", "cs-tune", "cs-test"),
        "genres": task("genres", ["written-*"], "spoken-train", "spoken-dev", "spoken-test"),
        "estonian": task("estonian", ["written"], "web-train", "web-dev", "web-test"),
    }


def pool(data: str | Path = DATA) -> list[Path]:
    """The 8.9M words of English on which estimation and selection are measured."""
    names = ["lectures/lectures", "lectures/switchboard", "genres/written-*"]
    return expand(Path(data, f"{name}.jsonl.gz") for name in names)


def expand(entries: Iterable[str | Path]) -> list[Path]:
    """The files behind paths and globs."""
    files: list[Path] = []
    for entry in map(str, entries):
        matches = [entry] if os.path.isfile(entry) else sorted(filter(os.path.isfile, glob.glob(entry)))
        if not matches:
            sys.exit(f"No file matches {entry}. The benchmark corpora are looked for under data=FOLDER.")
        files += map(Path, matches)
    return files


def write_plain(entries: Iterable[str | Path], target: Path) -> int:
    """Write text or JSON Lines corpora as the peers read them, a sentence a line. Returns the number of words."""
    words = 0
    with target.open("wb") as out:
        for path in expand(entries):
            is_jsonl = ".jsonl" in path.suffixes
            with xopen(path, "rb", threads=0) as lines:
                for line in filter(bytes.strip, lines):
                    for sentence in json.loads(line)["text"].encode().split(b"\n") if is_jsonl else [line]:
                        if tokens := sentence.split():
                            out.write(b" ".join(tokens) + b"\n")
                            words += len(tokens)
    return words


def find_peer(name: str) -> Path:
    """A peer's program: from $KENLM_BIN, else from PATH, else where build_kenlm.sh puts it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "torchadapt", "kenlm", "bin")
    for folders in (os.environ.get("KENLM_BIN"), os.environ.get("PATH"), cache):
        if folders and (found := shutil.which(name, path=folders)):
            return Path(found)
    sys.exit(f"{name} was not found. For KenLM's programs, run benchmarks/build_kenlm.sh or set KENLM_BIN.")


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder, removed on the way out."""
    with tempfile.TemporaryDirectory(prefix="torchadapt-benchmark-") as folder:
        yield Path(folder)


@contextmanager
def _watching_spill(process: int) -> Iterator[list[int]]:
    """Four times a second, the bytes on disk of a process's open files that have no name. Linux only."""
    samples, stop = [0], threading.Event()

    def watch() -> None:
        while not stop.wait(0.25):
            with suppress(OSError):
                files = [path.stat() for path in Path(f"/proc/{process}/fd").iterdir()]
                samples.append(sum(512 * file.st_blocks for file in files if not file.st_nlink))

    (thread := threading.Thread(target=watch)).start()
    try:
        yield samples
    finally:
        stop.set()
        thread.join()


def children_seconds() -> float:
    """Return the CPU seconds that all finished child processes have taken so far."""
    times = os.times()
    return times.children_user + times.children_system


def measure(
    command: Sequence[str | Path], stdin: Path | None = None, stdout: Path | None = None, status: int = 0
) -> Usage:
    """Run a whole command, and exit with its last messages if it ends with another status.

    A child's peak memory starts from its parent's, so a benchmark must stay small: no torch, no corpus in memory.
    """
    with (
        open(stdin or os.devnull, "rb") as source,
        open(stdout or os.devnull, "wb") as sink,
        tempfile.TemporaryFile() as log,
    ):
        start = time.perf_counter()
        with (
            subprocess.Popen(command, stdin=source, stdout=sink, stderr=log) as process,
            _watching_spill(process.pid) as spill,
        ):
            _, code, resources = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            process.returncode = os.waitstatus_to_exitcode(code)
        if process.returncode != status:
            log.seek(0)
            messages = log.read()[-2000:].decode(errors="replace")
            sys.exit(f"{shlex.join(map(str, command))} failed with status {process.returncode}:\n{messages}")
    return Usage(seconds, resources.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), max(spill) / 2**20)


def summarise(runs: Sequence[Usage]) -> Usage:
    """The median time and the highest peak of repeated runs."""
    return Usage(statistics.median(run.seconds for run in runs), max(run.peak_mib for run in runs))


def lmplz(text: Path, order: int | str, arpa: Path | None = None) -> Usage:
    """Run `lmplz -S 2G`, text to ARPA. The model is kept only if `arpa` is given."""
    with scratch() as folder:
        options = ["-o", str(order), "-S", "2G", "-T", str(folder), "--discount_fallback"]
        return measure([find_peer("lmplz"), *options], stdin=text, stdout=arpa or folder / "model.arpa")


def train(overrides: Iterable[str], out: Path | None = None) -> tuple[dict[str, Any], Usage]:
    """Run `torchadapt train` and return its metrics.json. The run folder is kept only if `out` is given."""
    with scratch() as folder:
        out = out or folder / "run"
        usage = measure([sys.executable, "-m", "torchadapt", "train", *overrides, f"out={out}"])
        return json.loads((out / "metrics.json").read_text(encoding="utf-8")), usage


def parse_args(usage: str | None, **defaults: str) -> tuple[dict[str, str], list[str]]:
    """Split `key=value` arguments into the script's options (`defaults` and `data`) and overrides for torchadapt."""
    options, overrides = {"data": str(DATA), **defaults}, []
    for argument in sys.argv[1:]:
        key, equals, value = argument.partition("=")
        if argument in ("-h", "--help"):
            print(usage)
            sys.exit()
        if not equals:
            sys.exit(f"Expected key=value, not {argument!r}. See --help.")
        if key in options:
            options[key] = value
        else:
            overrides.append(argument)
    return options, overrides


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """Print a Markdown table, each row as it arrives. Columns after the first `labels` are right-aligned."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * labels + "--:|" * (len(header) - labels), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
