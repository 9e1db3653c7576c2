"""Arrays kept on disk between passes."""

import tempfile
from collections.abc import Iterator, Sequence

import numpy as np

from .errors import InputError


class Spool:
    """A list of groups of flat arrays in a temporary file. The file has no name, so nothing can leave it behind."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (lives as long as this object)
        self._groups: list[tuple[int, list[tuple[np.dtype, int]]]] = []

    def __len__(self) -> int:
        return len(self._groups)

    def __del__(self) -> None:
        self._file.close()

    def append(self, arrays: Sequence[np.ndarray]) -> None:
        self._groups.append((self._file.seek(0, 2), [(array.dtype, len(array)) for array in arrays]))
        try:
            for array in arrays:
                data = np.ascontiguousarray(array).view(np.uint8).data
                while data:
                    data = data[self._file.write(data) :]
        except OSError as error:
            message = f"temporary data cannot be written ({error.strerror}). Make room, or set TMPDIR."
            raise InputError.at(tempfile.gettempdir(), None, message) from None

    def __getitem__(self, place: int) -> list[np.ndarray]:
        start, layout = self._groups[place]
        self._file.seek(start)
        arrays = [np.empty(size, kind) for kind, size in layout]
        for array in arrays:
            data = array.view(np.uint8).data
            while data:
                data = data[self._file.readinto(data) :]
        return arrays

    def __iter__(self) -> Iterator[list[np.ndarray]]:
        return (self[place] for place in range(len(self)))
