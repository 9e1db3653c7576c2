"""This module writes a file whole or not at all."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .errors import InputError


@contextmanager
def write_whole(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    if path.exists() and not path.is_file() and not path.is_dir():  # A pipe or a device cannot be replaced.
        with path.open("wb") as file:
            yield file
        return
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        os.replace(partial, path)
    except OSError as error:
        message = f"cannot be written ({error.strerror or error}). Make room, or choose another place."
        raise InputError.at(path, None, message) from None
    finally:
        if partial.exists():
            partial.unlink()


Writer = Callable[[IO[bytes]], object]


def table_writer(rows: Iterable[Sequence[object]]) -> Writer:
    """Return a writer of the rows, with tabs between their cells. It escapes nothing."""
    return lambda file: file.write("".join("\t".join(map(str, row)) + "\n" for row in rows).encode())
