"""An output folder that one process has to itself."""

import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ..base.errors import InputError


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError.at(path, None, f"cannot be written ({error.strerror}). Make room, or choose another out=.")


def _new_folder(label: str) -> Path:
    """Make a folder under `runs/` that no other run has."""
    stem = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{label}"
    for number in count(1):
        path = Path("runs", stem if number == 1 else f"{stem}_{number}")
        try:
            path.parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                path.mkdir()
                break
        except OSError as error:
            raise unwritable(path, error) from None
    return path


class Claim:
    """On `out`, or else on a new folder named after `label`. The folders made for it go again if they stay empty."""

    def __init__(self, out: str | Path | None, label: str, holder: str, lock: str) -> None:
        self._made: list[Path] = []
        if out is None:
            self._made = [] if Path("runs").exists() else [Path("runs")]
            out = _new_folder(label)
            self._made.insert(0, out)
        self.path, self._holder = Path(out).expanduser(), holder
        self._lock = FileLock(self.path / lock, timeout=0)

    def acquire(self) -> None:
        try:
            self._made += [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            message = f"another {self._holder} is writing here. Choose another out=."
            raise InputError.at(self.path, None, message) from None
        except OSError as error:
            raise unwritable(self.path, error) from None

    def release(self) -> None:
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()
        self._lock.release()
        for path in self._made:
            with suppress(OSError):
                path.rmdir()
