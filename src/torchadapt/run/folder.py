"""A run folder is claimed before the work, and filled only when all of the result is written."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType

from ..base.errors import InputError, log
from .claim import Claim, unwritable

METRICS = "metrics.json"
RUN_FILES = (
    METRICS,
    "model.arpa",
    "model.safetensors",
    "config.yaml",
    "tensorboard",
    "new_words.txt",
    "classes.txt",
    "report.html",
    "tokeniser.model",
    "selected.txt",
    "selected.jsonl",
    "units.tsv",
    "similarity.json",
    "similarity.png",
)
_PARTIAL, _COMPLETE, _REPLACED, _CLEARED, _LOCK = ".partial", ".complete", ".replaced", ".cleared", ".lock"


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM for a moment."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


class RunFolder:
    """A run writes into `partial` and then calls `commit`. If it leaves without that, only its checkpoints stay."""

    def __init__(self, out: str | float | Path | None, label: str, overwrite: bool = False) -> None:
        self._claim = Claim(out, label, "run", _LOCK)
        self.path = self._claim.path
        self.partial = self.path / _PARTIAL
        self.checkpoints = self.path / "checkpoints"
        self.resume_with = self.path  # A command with this out= goes on from the checkpoints.
        self._overwrite = overwrite

    def __enter__(self) -> "RunFolder":
        self._claim.acquire()
        try:
            _remove(self.partial)
            if (self.path / _COMPLETE).is_dir():
                self._move_into_place()
                _remove(self.partial)
            earlier = [name for name in RUN_FILES if (self.path / name).exists()]
            if earlier and not self._overwrite:
                self._claim.release()
                message = f"already holds {earlier[0]}. Choose another out=, or overwrite=true."
                raise InputError.at(self.path, None, message)
            self.partial.mkdir()
        except OSError as error:
            self._claim.release()
            raise unwritable(self.path, error) from None
        return self

    def _move_into_place(self) -> None:
        """Replace an earlier run's files by those in `.complete`, which holds the whole result until then.

        Every step is a rename that can be repeated, so if the process is killed here, the next run in this folder
        finishes the move. The old `metrics.json` is the first file to go, and the new one is the last to come.
        """
        complete = self.path / _COMPLETE
        if not (complete / _CLEARED).exists():
            (complete / _REPLACED).mkdir(exist_ok=True)
            for name in (name for name in RUN_FILES if os.path.lexists(self.path / name)):
                os.replace(self.path / name, complete / _REPLACED / name)
            os.replace(complete / _REPLACED, complete / _CLEARED)
        for path in sorted(complete.iterdir(), key=lambda path: path.name == METRICS):
            if path.name != _CLEARED:
                os.replace(path, self.path / path.name)
        os.replace(complete, self.partial)  # What is left is the earlier run, which goes with `partial`.

    def commit(self) -> None:
        """Move the result into place, and delete the checkpoints that it makes needless."""
        with _uninterrupted():
            os.replace(self.partial, self.path / _COMPLETE)
            self._move_into_place()
        with suppress(OSError):
            for path in self.checkpoints.glob("*.safetensors"):
                path.unlink()
            self.checkpoints.rmdir()

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        shutil.rmtree(self.partial, ignore_errors=True)
        self._claim.release()
        if error and self.checkpoints.exists():
            log.warning(f"The same command with out={self.resume_with} goes on from its checkpoints.")
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise unwritable(self.path, error) from None
