"""This module writes the selected text as the user wrote it, and the table of units."""

import json
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.escape import cell
from ..base.files import Writer
from ..scale.spool import Spool
from ..text.reader import Chunk
from ..text.split import column, contents, strings, suffixed
from .rank import Ranking

_ROWS_AT_ONCE = 1 << 18


def _lines(chunk: Chunk, mask: np.ndarray) -> pa.Array:
    """Return the lines of the chunk's sentences where `mask` is true, each with its line feed."""
    data = chunk.batch.data.replace(b"\r\n", b"\n")
    bounds = np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1)
    lines = pa.Array.from_buffers(pa.large_string(), len(bounds) - 1, [None, pa.py_buffer(bounds), pa.py_buffer(data)])
    return lines.take(column(chunk.lines[mask]))


class SelectedText:
    """This keeps the chosen lines as they go by, and their documents' metadata if any source has some."""

    def __init__(self) -> None:
        self._text, self._documents = Spool(), Spool()
        self._has_records = False

    def add(self, chosen: Iterator[tuple[Chunk, np.ndarray]]) -> None:
        """Keep the sentences that each chunk's mask chooses, both as plain lines and as one JSON line a document."""
        for chunk, mask in chosen:
            lines, records = _lines(chunk, mask), chunk.batch.records
            self._text.append([np.frombuffer(contents(lines), np.uint8)])
            self._has_records |= records is not None
            documents = chunk.batch.record_of(chunk.lines[mask]) if records else chunk.corpus.documents[mask]
            starts = np.flatnonzero(np.diff(documents, prepend=-2))
            rows = (
                {
                    "text": str(contents(lines[start:end]), "utf-8")[:-1],
                    **(records[documents[start]][2] if records else {}),
                }
                for start, end in zip(starts, [*starts[1:], len(documents)], strict=False)
            )
            text = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
            self._documents.append([np.frombuffer(text.encode(errors="backslashreplace"), np.uint8)])

    def files(self) -> dict[str, Writer]:
        """Return the writer of each output file, by the file's name."""
        plain = {"selected.txt": _writer(self._text)}
        return {**plain, "selected.jsonl": _writer(self._documents)} if self._has_records else plain


def _writer(spool: Spool) -> Writer:
    return lambda file: file.writelines(data.data for (data,) in spool)


def write_units(ranking: Ranking, keep: np.ndarray, file: IO[bytes]) -> None:
    """Write a tab-separated line for each unit. `keep` is the mask of those that were selected."""
    units = ranking.units
    file.write(b"source\tline\tsentences\twords\tround\tscore\tselected\n")
    names, tab = strings([cell(name) for name in units.files]), strings(["\t"])[0]
    numbers = (
        units.line,
        units.sentences,
        units.words,
        ranking.round,
        ranking.score.astype(np.float32),
        keep.astype(int),
    )
    for start in range(0, len(units), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cells = [column(values[rows]).cast(pa.large_string()) for values in numbers]
        file.write(
            contents(suffixed(pc.binary_join_element_wise(names.take(column(units.file[rows])), *cells, tab), "\n"))
        )
