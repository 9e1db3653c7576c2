"""A run folder is claimed before the work, and filled only when all of the result is written."""

import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any

from ..base.errors import InputError, log
from ..base.results import BOARD, EVENT_FILES, KINDS, RUN, ResultKind, is_checkpoint
from ..text.protect import protect_folder, protect_inputs
from .claim import Claim, unwritable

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


def refuse_foreign_files(folder: Path, names: Sequence[str], kind: ResultKind) -> None:
    """Refuse to write `names` into `folder` where that would replace anything but an earlier result of this kind."""
    earlier = kind.names_in(folder)
    foreign = [folder / name for name in names if name not in earlier and os.path.lexists(folder / name)]
    if BOARD in earlier:
        foreign += [path for path in (folder / BOARD).glob("*") if not path.match(EVENT_FILES) and path.name[0] != "."]
    if foreign:
        message = f"is not part of an earlier {kind.name}, and would be lost. Move it, or choose another out=."
        raise InputError.at(foreign[0], None, message)


class RunFolder:
    """A command writes into `partial` and then calls `commit`. If it leaves without that, only its checkpoints stay.

    `config` has the keys `out` and `overwrite`, and the inputs. `names` are the files that the command may write, and
    `label` ends the name of a new folder. All that is ever replaced is an earlier result of the same `kind`.
    """

    def __init__(self, config: Mapping[str, Any], kind: ResultKind, names: Sequence[str], label: str) -> None:
        self._claim = Claim(config.get("out"), label, "run", _LOCK)
        self.path = self._claim.path
        self.partial = self.path / _PARTIAL
        self.checkpoints = self.path / "checkpoints"
        self.resume_with = self.path  # A command with this out= goes on from the checkpoints.
        self._config, self._kind, self._names = dict(config), kind, names

    def __enter__(self) -> "RunFolder":
        self._claim.acquire()
        try:
            self._prepare()
        except BaseException as error:
            self._claim.release()
            if isinstance(error, OSError):
                raise unwritable(self.path, error) from None
            raise
        return self

    def _prepare(self) -> None:
        """Clear up after a command that was killed, and see that this one will destroy nothing."""
        if os.path.lexists(self.partial) or (self.path / _COMPLETE).is_dir():
            protect_inputs([self._config], [self.partial, self.path / _COMPLETE])
            _remove(self.partial)
        if (self.path / _COMPLETE).is_dir():
            self._move_into_place()
            _remove(self.partial)
        earlier = self._kind.names_in(self.path)
        protect_inputs([self._config], [self.path / name for name in (*earlier, *self._names)])
        if self._kind is RUN:
            protect_folder(self._config, self.path)
        refuse_foreign_files(self.path, self._names, self._kind)
        if earlier and self._config.get("overwrite") is not True:
            raise InputError.at(
                self.path, None, f"already holds {earlier[0]}. Choose another out=, or set overwrite=true."
            )
        self.partial.mkdir()

    def _move_into_place(self) -> None:
        """Replace an earlier result's files by those in `.complete`, which holds the whole result until then.

        Every step is a rename that can be repeated, so if the process is killed here, the next command in this folder
        finishes the move. The old record, such as `metrics.json`, is the first file to go, and the new one is the last
        to come.
        """
        complete, records = self.path / _COMPLETE, {kind.record: kind for kind in KINDS}
        if not (complete / _CLEARED).exists():
            replaced = complete / _REPLACED
            replaced.mkdir(exist_ok=True)
            for kind in (records[path.name] for path in complete.iterdir() if path.name in records):
                if kind.names_in(self.path):
                    os.replace(self.path / kind.record, replaced / kind.record)
                for name in kind.names_in(self.path, replaced):
                    os.replace(self.path / name, replaced / name)
            os.replace(replaced, complete / _CLEARED)
        for path in sorted(complete.iterdir(), key=lambda path: path.name in records):
            if path.name != _CLEARED:
                os.replace(path, self.path / path.name)
        os.replace(complete, self.partial)  # What is left is the earlier result, which goes with `partial`.

    def _saved_checkpoints(self) -> list[Path]:
        return list(filter(is_checkpoint, self.checkpoints.glob("*.safetensors"))) if self._kind is RUN else []

    def commit(self) -> None:
        """Move the result into place, and delete the checkpoints that it makes needless."""
        # A file may have come while the command ran.
        refuse_foreign_files(self.path, os.listdir(self.partial), self._kind)
        with _uninterrupted():
            os.replace(self.partial, self.path / _COMPLETE)
            self._move_into_place()
        with suppress(OSError):
            if checkpoints := self._saved_checkpoints():
                for path in checkpoints:
                    path.unlink()
                self.checkpoints.rmdir()

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        shutil.rmtree(self.partial, ignore_errors=True)
        self._claim.release()
        if error and self._saved_checkpoints():
            log.warning(f"The same command with out={self.resume_with} goes on from its checkpoints.")
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            raise unwritable(self.path, error) from None
