"""Arrays kept on disk between passes. Imports no torch."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from .memory import Budget


class SpillFile:
    """A temporary file without a name, so that not even a killed process leaves it behind. Threads may share it."""

    def __init__(self, opened: Any = None) -> None:
        """`opened` is an unbuffered file to read instead."""
        self._lock, self._end = threading.Lock(), 0
        if opened:
            self._file = opened

    @cached_property
    def _file(self) -> Any:
        return tempfile.TemporaryFile(buffering=0)

    def __del__(self) -> None:
        if "_file" in vars(self):
            self._file.close()

    def reserve(self, dtype: np.dtype, length: int) -> "Region":
        """Room for an array. What is never written takes no space on most file systems."""
        with self._lock:
            start, self._end = self._end, self._end + length * dtype.itemsize
        return Region(self, start, dtype, length)

    @contextmanager
    def at(self, offset: int) -> Iterator[Any]:
        try:
            with self._lock:
                self._file.seek(offset)
                yield self._file
        except OSError as error:
            message = f"temporary data cannot be written ({error.strerror or error}). Make room, or set TMPDIR."
            raise InputError.at(tempfile.gettempdir(), None, message) from None


@dataclass(frozen=True)
class Region:
    """A flat array in a file. Slicing reads it."""

    file: SpillFile
    offset: int
    dtype: np.dtype
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.length)
        array = np.empty(max(stop - start, 0), self.dtype)
        self.read(start, array)
        return array

    def read(self, start: int, array: np.ndarray) -> None:
        data = array.view(np.uint8).data
        with self.file.at(self.offset + start * self.dtype.itemsize) as file:
            while data:
                if not (size := file.readinto(data)):
                    raise OSError("a file has been cut short")
                data = data[size:]

    def write(self, start: int, array: np.ndarray) -> None:
        data = np.ascontiguousarray(array, self.dtype).view(np.uint8).data
        with self.file.at(self.offset + start * self.dtype.itemsize) as file:
            while data:
                data = data[file.write(data) :]


Array = np.ndarray | Region


class Spool:
    """A list of groups of flat arrays: on disk, or in memory for as long as a `budget` has room."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.groups: list[list[Array]] = []
        self._budget, self._file, self._held = budget, SpillFile(), 0

    def __len__(self) -> int:
        return len(self.groups)

    def keep(self, array: np.ndarray) -> Array:
        """The array, or its copy on disk. A spool takes no more than half of the room."""
        if self._budget and self._budget.has_room(self._held + 2 * array.nbytes):
            self._held += array.nbytes
            self._budget.hold(self, self._held)
            return array
        region = self._file.reserve(array.dtype, len(array))
        region.write(0, array)
        return region

    def append(self, arrays: Sequence[np.ndarray]) -> None:
        self.groups.append(list(map(self.keep, arrays)))

    def __getitem__(self, place: int) -> list[np.ndarray]:
        return [array[:] for array in self.groups[place]]

    def __iter__(self) -> Iterator[list[np.ndarray]]:
        return (self[place] for place in range(len(self)))
