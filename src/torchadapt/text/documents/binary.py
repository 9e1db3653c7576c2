"""Word and PDF files are read from a copy that allows seeking, and a folder goes on without those that fail."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import IO

from ...base import limits
from ...base.errors import InputError
from ..stream import TextFile


class UnreadableDocument(InputError):
    """A file is scanned, encrypted, damaged or past a limit. A folder goes on without it, so it has given no batch."""


def is_installed(module: str) -> bool:
    """Tell whether a module of the extra `documents` is there, without importing it."""
    return find_spec(module) is not None


@contextmanager
def copy_of(file: TextFile) -> Iterator[IO[bytes]]:
    """Open a temporary copy of a file that may be compressed or come through a pipe."""
    with tempfile.TemporaryFile() as copy:
        for data in file.blocks():
            copy.write(data)
            if copy.tell() > limits.DOCUMENT_BYTES:
                message = f"is larger than the limit of {limits.DOCUMENT_BYTES >> 20} MiB for a document. Split it."
                raise UnreadableDocument.at(file.name, None, message)
        copy.seek(0)
        yield copy
