"""This module reads and writes safetensors files with a checksum, a block at a time.

The library's writer is not used, since it holds all arrays in memory twice.
"""

import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from .spool import Region, SpillFile

_TYPES = {"I64": "<i8", "F32": "<f4", "I32": "<i4", "U16": "<u2", "U8": "u1", "BOOL": "?"}
_NAMES = {np.dtype(code): name for name, code in _TYPES.items()}
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Entry:
    """An entry describes an array to be written. `read` gives any rows of its flattened form."""

    shape: tuple[int, ...]
    read: Callable[[slice], np.ndarray]

    @property
    def dtype(self) -> np.dtype:
        return self.read(slice(0, 0)).dtype

    def blocks(self) -> Iterator[np.ndarray]:
        step = max(1, _BLOCK_BYTES // self.dtype.itemsize)
        for start in range(0, math.prod(self.shape), step):
            yield np.ascontiguousarray(self.read(slice(start, start + step)))


def flat(array: np.ndarray | Region) -> Entry:
    """Make an entry of a flat array, which may be in memory or on disk."""
    return Entry((len(array),), array.__getitem__)


def _ordered(entries: Mapping[str, Entry]) -> list[tuple[str, Entry]]:
    """Sort the entries with the widest type first, which keeps every array aligned."""
    return sorted(entries.items(), key=lambda item: (-item[1].dtype.itemsize, item[0]))


def checksum(about: str, entries: Mapping[str, Entry], on_block: Callable[[np.ndarray], object] = len) -> str:
    """Return the CRC-32 of `about` and the arrays. Each block is also passed to `on_block`."""
    value = zlib.crc32(about.encode())
    for _, entry in _ordered(entries):
        for block in entry.blocks():
            value = zlib.crc32(block.data, value)
            on_block(block)
    return f"{value:08x}"


def write_arrays(file: IO[bytes], metadata: Mapping[str, str], about: str, entries: Mapping[str, Entry]) -> None:
    """Write a safetensors file. `about` is the part of the metadata that the checksum covers."""
    layout, offset = {}, 0
    for name, entry in _ordered(entries):
        end = offset + math.prod(entry.shape) * entry.dtype.itemsize
        layout[name] = {"dtype": _NAMES[entry.dtype], "shape": list(entry.shape), "data_offsets": [offset, end]}
        offset = end

    def write_header(crc32: str) -> None:
        header = json.dumps({"__metadata__": {**metadata, "crc32": crc32}} | layout).encode()
        header += b" " * (-len(header) % 8)
        file.write(len(header).to_bytes(8, "little") + header)

    def write(block: np.ndarray) -> None:
        if block.dtype.kind == "f" and not np.isfinite(block).all():
            raise FloatingPointError("the model holds a value that is not finite")
        file.write(block.data)

    write_header("0" * 8)
    crc32 = checksum(about, entries, write)
    file.seek(0)
    write_header(crc32)


def open_arrays(path: Path) -> tuple[dict[str, str], dict[str, Region]]:
    """Return the metadata, and flat arrays that are read when they are sliced. A damaged header raises ValueError."""
    opened = path.open("rb", buffering=0)
    file, size = SpillFile(opened), path.stat().st_size
    start = 8 + int.from_bytes(opened.read(8), "little")
    try:
        layout = json.loads(opened.read(start - 8) if start <= size else b"")
        metadata, regions = dict(layout.pop("__metadata__")), {}
        for name, description in layout.items():
            dtype, (first, last) = np.dtype(_TYPES[description["dtype"]]), map(int, description["data_offsets"])
            if not 0 <= first <= last <= size - start:
                raise ValueError("it is cut short")
            regions[name] = Region(file, start + first, dtype, (last - first) // dtype.itemsize)
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError("its header is damaged") from error
    return metadata, regions
