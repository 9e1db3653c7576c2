"""These functions find the words and the documents in one batch of lines."""

import json
from typing import Any

import numpy as np

from ..base.errors import InputError
from .batch import Batch
from .settings import TextSettings
from .split import Lines, places, refuse_long_words, strings

Metadata = dict[str, list[str | None]]
"""Each field has a value, or None, for each document."""


def words_of(batch: Batch, settings: TextSettings) -> Lines:
    """Return the batch's words, without any `<s>` and `</s>` that already stand around its lines."""
    refuse_long_words(batch.data, batch.file, lambda line: int(batch.file_lines(np.array([line]))[0]))
    lines = settings.split(batch.data)
    found = places(lines.words, strings(["<s>", "</s>"]))
    if found.max(initial=-1) < 0:
        return lines
    begin_id, end_id = (np.append(np.flatnonzero(found == mark), -1)[0] for mark in range(2))
    marks = np.flatnonzero((lines.ids == begin_id) | (lines.ids == end_id))
    line = np.searchsorted(lines.ends, marks, "right")
    edge = np.where(lines.ids[marks] == begin_id, np.append(0, lines.ends)[line], lines.ends[line] - 1)
    if (marks != edge).any():
        number = int(batch.file_lines(line[marks != edge])[0])
        raise InputError.at(
            batch.file, number, "<s> or </s> stands in the middle of a line. Put each sentence on its own line."
        )
    return lines.without(marks)


def _metadata_value(value: Any) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if value is None or isinstance(value, str) else json.dumps(value, default=str)


def documents_of(batch: Batch, sentence_lines: np.ndarray) -> tuple[np.ndarray, Metadata]:
    """Return whether each of the batch's `sentence_lines` opens a document, and the metadata of these documents.

    Each record is a document. In plain text, a document starts after a blank line.
    """
    if batch.gaps is not None:
        return np.diff(np.cumsum(batch.gaps)[sentence_lines], prepend=0) > 0, {}
    if batch.records is None:
        return np.diff(sentence_lines, prepend=-1) > 1, {}
    record_numbers = batch.record_of(sentence_lines)
    opens = np.diff(record_numbers, prepend=-1) > 0
    rows = [batch.records[number][2] for number in record_numbers[opens]]
    fields = dict.fromkeys(key for row in rows for key in row)
    return opens, {key: [_metadata_value(row.get(key)) for row in rows] for key in fields}
