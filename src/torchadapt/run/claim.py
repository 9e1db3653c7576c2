"""A claim gives one process an output folder to itself."""

import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ..base.errors import InputError


def unwritable(path: Path, error: OSError) -> InputError:
    """Turn a failure to write into a message for the user."""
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
    """A claim locks the folder `out` or, without one, a new folder that is named after `label`.

    `holder` is "run" or "sweep", for the message that a second claimant gets. `lock_name` names the lock's file.
    """

    def __init__(self, out: str | float | Path | None, label: str, holder: str, lock_name: str) -> None:
        self._created_folders: list[Path] = []
        if out is None:
            self._created_folders = [] if Path("runs").exists() else [Path("runs")]
            out = _new_folder(label)
            self._created_folders.insert(0, out)
        # Hydra reads a name such as 2024 as a number.
        self.path, self._holder = Path(str(out)).expanduser(), holder
        self._lock = FileLock(self.path / lock_name, timeout=0)

    def acquire(self) -> None:
        """Make the folder and lock it, or fail at once if another process has it."""
        try:
            self._created_folders += [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            message = f"another {self._holder} is writing here. Choose another out=."
            raise InputError.at(self.path, None, message) from None
        except OSError as error:
            raise unwritable(self.path, error) from None

    def release(self) -> None:
        """Unlock the folder, and remove the folders that were made for it if they are still empty."""
        with suppress(OSError):
            Path(self._lock.lock_file).unlink()
        self._lock.release()
        for path in self._created_folders:
            with suppress(OSError):
                path.rmdir()
