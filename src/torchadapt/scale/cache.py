"""The cache is a folder of results that are named by what they were made from. This module imports no torch."""

import hashlib
import json
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..base.errors import InputError, log
from ..base.files import write_whole
from .array_file import Entry, checksum, flat, open_arrays, write_arrays
from .spool import Region

FORMAT_VERSION = "1"
"""The version is part of every key. It must also rise when the reader or a feature comes to give other results."""
_FORMAT = "torchadapt cache"
_SETTLED_SECONDS = 2  # The coarsest clock of a file system ticks this slowly.
_SMALL_FILE = 1 << 20  # Such a file is read as fast as an entry about it.


def key_of(*parts: Any) -> str:
    """Hash `parts` into a key. They may be bytes, or any values that JSON can hold."""
    text = json.dumps([FORMAT_VERSION, *parts], default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Cache:
    """Entries are written whole and never changed, so runs can share a folder. Any of them may be deleted."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError.at(
                folder, None, f"cannot be a folder ({error.strerror}). Choose another cache=."
            ) from None

    def _path(self, kind: str, key: str) -> Path:
        return self.folder / f"{kind}-{key}.safetensors"

    def get(self, kind: str, key: str) -> tuple[Any, dict[str, Region]] | None:
        """Return an entry's description and arrays, or None if it is absent or damaged."""
        path = self._path(kind, key)
        try:
            metadata, arrays = open_arrays(path)
            about = str(metadata.get("about"))
            whole = checksum(about, {name: flat(array) for name, array in arrays.items()}) == metadata.get("crc32")
            if whole and (metadata.get("format"), metadata.get("format_version")) == (_FORMAT, FORMAT_VERSION):
                return json.loads(about), arrays
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            pass
        log.warning(f"{path}: this cache entry is damaged, so it is made again.")
        return None

    def put(self, kind: str, key: str, about: Any, entries: Mapping[str, Entry]) -> None:
        """Store an entry. If the cache cannot be written, the run goes on with a warning."""
        text = json.dumps(about)
        try:
            with write_whole(self._path(kind, key)) as file:
                write_arrays(file, {"format": _FORMAT, "format_version": FORMAT_VERSION, "about": text}, text, entries)
        except InputError:
            log.warning(f"{self.folder}: the cache cannot be written, so this run's counts are not kept. Make room.")

    def digest(self, path: Path) -> str | None:
        """Return the SHA-256 of a regular file's bytes, or None for anything else.

        The bytes are read again only if the file's size, its times or its inode have changed.
        """
        with suppress(OSError):
            if not path.is_file():
                return None
            status = path.stat()
            stamps = status.st_mtime_ns, status.st_ctime_ns
            key = key_of(os.path.realpath(path), status.st_size, status.st_ino, *stamps)
            if found := self.get("file", key):
                return str(found[0])
            settled = time.time() - max(stamps) / 1e9 > _SETTLED_SECONDS
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            if settled and status.st_size > _SMALL_FILE:
                self.put("file", key, digest, {})
            return digest
        return None
