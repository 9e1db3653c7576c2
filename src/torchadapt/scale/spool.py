"""This module keeps arrays on disk between passes. It imports no torch."""

import errno
import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from .memory import Budget

_MOST_BYTES = 1 << 30  # One system call moves at most so many bytes.


class SpillFile:
    """This temporary file has no name, so that not even a killed process leaves it behind.

    Threads may share it, and so may forked processes, since no access depends on the file's position.
    """

    def __init__(self, opened: Any = None) -> None:
        """`opened` is an unbuffered file to read instead."""
        self._file, self._lock, self._end = opened, threading.Lock(), 0

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def reserve(self, dtype: np.dtype, length: int) -> "Region":
        """Set aside room for an array. What is never written takes no space on most file systems."""
        with self._lock:
            start, self._end = self._end, self._end + length * dtype.itemsize
        return Region(self, start, dtype, length)

    def _transfer_once(self, offset: int, data: memoryview, writing: bool) -> int:
        """Read or write with one system call, and return how many bytes it moved."""
        with self._lock:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (__del__ closes it.)
            if not hasattr(os, "preadv"):  # This is Windows, which has no fork either.
                self._file.seek(offset)
                return self._file.write(data) if writing else self._file.readinto(data)
        descriptor = self._file.fileno()
        return os.pwrite(descriptor, data, offset) if writing else os.preadv(descriptor, [data], offset)

    def transfer(self, offset: int, array: np.ndarray, writing: bool) -> None:
        """Write all of `array` at `offset`, or fill it from there."""
        data = array.view(np.uint8).data
        try:
            while data:
                if not (size := self._transfer_once(offset, data[:_MOST_BYTES], writing)):
                    raise OSError("a file has been cut short")
                offset, data = offset + size, data[size:]
        except OSError as error:
            remedy = "Make room, or set TMPDIR." if writing else "Check the disk, and run it again."
            remedy = "Raise the limit with ulimit -n." if error.errno == errno.EMFILE else remedy
            message = f"temporary data cannot be {'written' if writing else 'read'} ({error.strerror or error})."
            raise InputError.at(tempfile.gettempdir(), None, f"{message} {remedy}") from None


@dataclass(frozen=True)
class Region:
    """A region is a flat array in a file. Slicing reads it."""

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
        self.file.transfer(self.offset + start * self.dtype.itemsize, array, writing=False)

    def write(self, start: int, array: np.ndarray) -> None:
        array = np.ascontiguousarray(array, self.dtype)
        self.file.transfer(self.offset + start * self.dtype.itemsize, array, writing=True)


Array = np.ndarray | Region


class Spool:
    """A spool lists groups of flat arrays. They are on disk, or in memory for as long as a `budget` has room."""

    def __init__(self, budget: Budget | None = None) -> None:
        self.groups: list[list[Array]] = []
        self._budget, self._file, self._held = budget, SpillFile(), 0

    def __len__(self) -> int:
        return len(self.groups)

    def keep(self, array: np.ndarray) -> Array:
        """Return the array, or its copy on disk. A spool takes no more than half of the room."""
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
