"""These functions read the text in a column of a CSV or TSV file."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ..base import limits
from ..base.errors import InputError, quote
from .batch import Record
from .stream import TextFile

TEXT_COLUMNS = ("text", "sentence", "transcript", "transcription")
_DELIMITERS = "\t,;|"
_DELIMITER_OF_SUFFIX = {".csv": ",", ".tsv": "\t"}
_ROWS_TO_HEADER = 10


def _rows(lines: Iterable[str], delimiter: str, quoted: bool = True) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
    return csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE, strict=True)


def _text_column(row: list[str], field: str | None, only_field: bool = False) -> int | None:
    """Return the place of the cell that names the text's column, or None if the row is no such header."""
    names = [cell.strip().lower() for cell in row]
    wanted = (field or "text").lower(), *(() if only_field else TEXT_COLUMNS)
    return next((names.index(name) for name in wanted if name in names), None)


def _has_ids_beside_prose(rows: list[list[str]], delimiter: str) -> bool:
    """Tell whether one column has no spaces and another mostly has. A space after a delimiter suggests punctuation."""
    spaced_cells = [sum(" " in cell.strip() for cell in column) for column in zip(*rows, strict=True)]
    tight = delimiter == "\t" or not any(cell.startswith(" ") for row in rows for cell in row)
    return tight and min(spaced_cells) == 0 and 2 * max(spaced_cells) > len(rows)


def table_layout(file: TextFile, field: str | None) -> tuple[str, bool] | None:
    """Return the delimiter and whether a header names the text's column, if the file is a table by name or shape."""
    head = file.head.decode()
    lines = [line + "\n" for line in islice(filter(str.strip, head.split("\n")[:-1] or [head]), 50)]
    named = next((suffix for suffix in file.suffixes if suffix in _DELIMITER_OF_SUFFIX), "")
    shaped = _DELIMITER_OF_SUFFIX.get(named)
    for delimiter in (mark for mark in _DELIMITERS if any(mark in line for line in lines)):
        rows: list[list[str]] = []
        try:
            rows.extend(_rows(lines, delimiter))
        except csv.Error as error:
            if "end of data" not in str(error) or delimiter == "\t":  # Otherwise the sample only ends within a cell.
                rows = [line.rstrip("\n").split(delimiter) for line in lines]
        candidates = enumerate(rows[: _ROWS_TO_HEADER if named else 1])
        header = next((place for place, row in candidates if _text_column(row, field) is not None), None)
        body = rows[header or 0 :]
        even = len({len(row) for row in body}) == 1 and len(body[0]) > 1
        if header is not None and len(body[0]) > 1 and (named or (even and len(body) > 1)):
            return delimiter, True
        if even and len(body) >= 3 and _has_ids_beside_prose(body, delimiter):
            shaped = delimiter
    return (shaped, False) if shaped else None


class _Reading:
    """A reading goes once through a table, with quotes taken either as CSV's or as part of the text.

    The header is the first row that names the text's column. A title may stand above it.
    """

    def __init__(
        self, file: TextFile, delimiter: str, quoted: bool, field: str | None, only_field: bool = False
    ) -> None:
        self.file, self.delimiter, self.field, self.only_field = file, delimiter, field, only_field
        lines = (line + "\n" for data, _ in file.chunks() for line in data.decode().split("\n")[:-1])
        self._reader = _rows(lines, delimiter, quoted)
        self.header: list[str] = []
        self.column = 0

    def _find_header(self) -> None:
        for row in islice(filter(any, self._reader), _ROWS_TO_HEADER):
            if (column := _text_column(row, self.field, self.only_field)) is not None:
                self.header, self.column = row, column
                return
        raise InputError.at(
            self.file.name,
            1,
            f"is a table without a column {self.field or 'text'}; it starts {quote(self.file.first_line.decode())}. "
            "Name the column as text_field=. If it is no table, set utterance_ids=true for ids before text, or "
            "plain_text=true.",
        )

    def _holds_rows(self, row: list[str]) -> bool:
        """Tell whether a row of several lines is really several rows, which a stray quote has joined."""
        lines = [line.split(self.delimiter) for line in self.delimiter.join(row).split("\n") if line.strip()]
        if len(self.header) < 2 or len(lines) < 2:
            return False
        other = 1 if self.column == 0 else 0
        shapes = [
            [bool(re.search(mark, cells[other])) for mark in (r"\d", " ", r"\S")]
            for cells in lines
            if len(cells) == len(self.header)
            and (self.delimiter == "\t" or not any(cell.startswith(" ") for cell in cells))
        ]
        return 2 * max(map(shapes.count, shapes[:3]), default=0) > len(lines)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row below the header, with its last line."""
        reader, last = self._reader, 0
        try:
            self._find_header()
            last, width = reader.line_num, len(self.header)
            for row in reader:
                if any(row[width:]):
                    raise csv.Error(f"{len(row)} cells under {width} columns")
                if reader.line_num > last + 1 and self._holds_rows(row):
                    raise csv.Error(f"an open quote takes in the rows up to line {reader.line_num}")
                last = reader.line_num
                yield last, row
        except csv.Error as error:
            message = f"the table is malformed ({error}). Put quotes around the cell, and double those within it."
            raise InputError.at(self.file.name, last + 1, message) from None


def _fits_unquoted(reading: _Reading) -> bool:
    """Tell whether each line is a whole row, in a table that does not put quotes around its cells as a rule."""
    rows = enclosed = 0
    try:
        for _, row in reading.rows():
            if any(row) and len(row) <= reading.column:
                return False
            rows += 1
            enclosed += any(cell.startswith('"') and cell.endswith('"') for cell in row)
    except InputError:
        return False
    return enclosed < 3 or 2 * enclosed <= rows


def _is_quoted(file: TextFile, delimiter: str, field: str | None) -> bool:
    """Tell from the whole file whether its quotes are CSV's. A table that fits neither way is refused."""
    if not sum(b'"' in data for data, _ in file.chunks()):
        return False
    reading = _Reading(file, delimiter, True, field)
    try:
        has_short_rows = sum(0 < len(row) < len(reading.header) for _, row in reading.rows()) > 0
    except InputError:
        if _fits_unquoted(_Reading(file, delimiter, False, field)):
            return False
        raise
    if not has_short_rows:
        return True
    # Stray quotes in two cells of one line join these cells.
    lines = (line for data, _ in file.chunks() for line in data.split(b"\n") if line.strip())
    return any(line.count(delimiter.encode()) != len(reading.header) - 1 for line in lines)


def table_records(file: TextFile, delimiter: str, field: str | None, only_field: bool = False) -> Iterator[Record]:
    """Yield a record for each row, with the text from `field` or else, unless `only_field`, from a usual column."""
    reading = _Reading(file, delimiter, _is_quoted(file, delimiter, field), field, only_field)
    for line, row in reading.rows():
        if (column := reading.column) < len(row):
            cells = enumerate(zip(reading.header, row, strict=False))
            yield line, row[column], {name: cell or None for place, (name, cell) in cells if place != column}
