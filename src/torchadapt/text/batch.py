"""Whatever a file's format, its reader gives batches of plain lines."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from . import stream
from .split import offsets

Record = tuple[int, str, Mapping[str, Any]]
"""A record is a document: its line in the file, its text and its metadata."""


@dataclass(frozen=True)
class Batch:
    """A batch holds UTF-8 lines, from line `line` of a file on.

    The text of `records[i]` begins at line `starts[i]` of `data`. Plain text has no records. With `paragraphs`, each
    line is a whole paragraph, heading, list item or cell, which is always split into sentences and never joined. With
    `may_wrap`, the lines are as somebody saved them, so a sentence may go on from one to the next.

    Where the sentence stage has rewritten plain text, line `i` began `origins[i]` lines after `line`, and `gaps[i]`
    tells whether it ends a document.
    """

    file: str
    data: bytes
    line: int = 1
    records: list[Record] | None = None
    starts: np.ndarray | None = None
    paragraphs: bool = False
    may_wrap: bool = False
    origins: np.ndarray | None = None
    gaps: np.ndarray | None = None

    @classmethod
    def of_records(cls, file: str, records: list[Record], paragraphs: bool = False) -> "Batch":
        starts = offsets(np.array([text.count("\n") + 1 for _, text, _ in records], np.int64))[:-1]
        try:
            data = "".join(text + "\n" for _, text, _ in records).encode()
        except UnicodeEncodeError as error:
            line = records[np.searchsorted(starts, error.object.count("\n", 0, error.start), "right") - 1][0]
            raise InputError.at(file, line, "the text holds half of a surrogate pair. Mend that escape.") from None
        return cls(file, data, 1, records, starts, paragraphs)

    def record_of(self, lines: np.ndarray) -> np.ndarray:
        """Return the record that each of these lines of `data`, counted from 0, belongs to."""
        assert self.starts is not None
        return np.searchsorted(self.starts, lines, "right") - 1

    def file_lines(self, lines: np.ndarray) -> np.ndarray:
        """Return where these lines of `data`, counted from 0, stand in the file."""
        if self.records is None:
            return (lines if self.origins is None else self.origins[lines]) + self.line
        return np.array([line for line, _, _ in self.records], np.int64)[self.record_of(lines)]


def record_batches(file: str, records: Iterable[Record], paragraphs: bool = False) -> Iterator[Batch]:
    """Group records into batches of about the size of a file's chunks."""
    group: list[Record] = []
    size = 0
    for record in records:
        group.append(record)
        size += len(record[1]) + 64
        if size >= stream.CHUNK_BYTES:
            yield Batch.of_records(file, group, paragraphs)
            group, size = [], 0
    if group:
        yield Batch.of_records(file, group, paragraphs)
