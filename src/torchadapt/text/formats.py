"""The formats of text files, each turned into batches of plain lines."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, quote
from . import stream
from .settings import FileSettings
from .split import offsets
from .stream import TextFile

_DOCUMENT_TAG = re.compile(rb"^[ \t]*</?DOC( [^\n]*)?>[ \t\r]*$", re.MULTILINE)

Record = tuple[int, str, Mapping[str, Any]]
"""A document: its line in the file, its text and its metadata."""


@dataclass(frozen=True)
class Batch:
    """UTF-8 lines from line `line` of a file. Those of `records` begin at `starts`; plain text has no records."""

    file: str
    data: bytes
    line: int = 1
    records: list[Record] | None = None
    starts: np.ndarray | None = None

    @classmethod
    def of_records(cls, file: str, records: list[Record]) -> "Batch":
        starts = offsets(np.array([text.count("\n") + 1 for _, text, _ in records], np.int64))[:-1]
        try:
            data = "".join(text + "\n" for _, text, _ in records).encode()
        except UnicodeEncodeError as error:
            line = records[np.searchsorted(starts, error.object.count("\n", 0, error.start), "right") - 1][0]
            raise InputError.at(file, line, "the text holds half of a surrogate pair. Mend that escape.") from None
        return cls(file, data, 1, records, starts)

    def record_of(self, lines: np.ndarray) -> np.ndarray:
        assert self.starts is not None
        return np.searchsorted(self.starts, lines, "right") - 1

    def file_lines(self, lines: np.ndarray) -> np.ndarray:
        """Where these lines of `data`, counted from 0, stand in the file."""
        if self.records is None:
            return lines + self.line
        return np.array([line for line, _, _ in self.records], np.int64)[self.record_of(lines)]


def parse_json(text: str, file: str, line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        message = f"is not valid JSON ({error.msg}, column {error.colno}). Mend it, or make the file again."
        raise InputError.at(file, line + error.lineno - 1, message) from None
    except (RecursionError, ValueError):
        raise InputError.at(file, line, "the JSON is nested too deeply, or a number is too long. Mend it.") from None


def _json_records(file: TextFile) -> Iterator[Record]:
    for line, text in file.lines():
        row = parse_json(text, file.name, line)
        if not isinstance(row, dict) or not isinstance(row.get("text"), str):
            raise InputError.at(file.name, line, f'expected an object with a "text" string, found {quote(text)}.')
        yield line, row.pop("text"), row


def _is_json_lines(file: TextFile) -> bool:
    return bool({".jsonl", ".ndjson"} & set(file.suffixes)) or bool(re.match(rb'\{\s*"[^"]*"\s*:', file.first_line))


def record_batches(file: str, records: Iterable[Record]) -> Iterator[Batch]:
    group: list[Record] = []
    size = 0
    for record in records:
        group.append(record)
        size += len(record[1]) + 64
        if size >= stream.CHUNK_BYTES:
            yield Batch.of_records(file, group)
            group, size = [], 0
    if group:
        yield Batch.of_records(file, group)


def batches(file: TextFile, settings: FileSettings) -> Iterator[Batch]:
    if _is_json_lines(file):
        yield from record_batches(file.name, _json_records(file))
        return
    for data, line in file.chunks():
        yield Batch(file.name, _DOCUMENT_TAG.sub(b"", data) if b"<" in data and b"DOC" in data else data, line)
