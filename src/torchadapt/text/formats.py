"""Each format of text file is turned into batches of plain lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError, log
from . import stream
from .records import Record, json_array, json_lines, json_records, table_dialect, table_records
from .settings import FileSettings
from .split import offsets
from .stream import TextFile

_DOCUMENT_TAG = re.compile(rb"^[ \t]*</?DOC( [^\n]*)?>[ \t\r]*$", re.MULTILINE)

_FIRST_FIELD = re.compile(rb"^[ \t]*[^ \t\r\n]+", re.MULTILINE)


@dataclass(frozen=True)
class Batch:
    """A batch holds UTF-8 lines, from line `line` of a file on.

    The text of `records[i]` begins at line `starts[i]` of `data`. Plain text has no records.
    """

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
        """Return the record that each of these lines of `data`, counted from 0, belongs to."""
        assert self.starts is not None
        return np.searchsorted(self.starts, lines, "right") - 1

    def file_lines(self, lines: np.ndarray) -> np.ndarray:
        """Return where these lines of `data`, counted from 0, stand in the file."""
        if self.records is None:
            return lines + self.line
        return np.array([line for line, _, _ in self.records], np.int64)[self.record_of(lines)]


def _has_ids(file: TextFile, least: int) -> bool:
    """Tell whether there are `least` lines, which start with distinct words that have a digit, `-` or `_`."""
    firsts = [line.split()[0] for line in file.head.split(b"\n")[:200] if line.strip()]
    firsts = firsts[:-1] if len(firsts) > 20 else firsts  # The head may end in mid-word.
    return len(set(firsts)) == len(firsts) >= least and all(re.search(rb"[\d_-]", first) for first in firsts)


def _records(file: TextFile, settings: FileSettings, only_field: bool = False) -> Iterator[Record] | None:
    """Return the records of a JSON file or a table, or None for plain text."""
    field, is_named_json = settings.text_field, bool({".json", ".jsonl", ".ndjson"} & set(file.suffixes))
    if re.match(rb'\s*\[\s*(\{\s*["}]|"[^"]*"\s*[,\]]|\]\s*\Z)', file.head) or (
        ".json" in file.suffixes and file.first_line[:1] == b"["
    ):
        return json_records(file, json_array(file), field, only_field)
    if is_named_json or re.match(rb'(\s|null|\{\})*\{\s*"[^"]*"\s*:', file.head):
        return json_records(file, json_lines(file), field, only_field)
    if settings.plain_text or (settings.utterance_ids and _has_ids(file, 1)):
        return None
    dialect = table_dialect(file, field)
    return table_records(file, dialect, field, only_field) if dialect else None


def has_text_field(file: TextFile, settings: FileSettings) -> bool:
    """Tell whether text stands under `text_field`. Plain text has none, and records that lack it are refused."""
    return any(_records(file, settings, only_field=True) or ())


def record_batches(file: str, records: Iterable[Record]) -> Iterator[Batch]:
    """Group records into batches of about the size of a file's chunks."""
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
    """Yield the text of a file in any format, without utterance ids and `<DOC>` tags."""
    if records := _records(file, settings):
        yield from record_batches(file.name, records)
        return
    strip_ids = settings.utterance_ids and _has_ids(file, 1)
    if settings.utterance_ids and not strip_ids:
        log.warning(f"{file.name}: its lines do not start with utterance ids, so all of its words are read.")
    elif not strip_ids and not settings.plain_text and _has_ids(file, 10):
        log.warning(f"{file.name}: its lines seem to start with utterance ids. utterance_ids=true drops them.")
    for data, line in file.chunks():
        if strip_ids:
            data = _FIRST_FIELD.sub(b"", data).replace(b"\n ", b"\n").removeprefix(b" ")
        yield Batch(file.name, _DOCUMENT_TAG.sub(b"", data) if b"<" in data and b"DOC" in data else data, line)
