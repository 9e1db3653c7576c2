"""These functions read the text within records: JSON Lines, JSON arrays, and tables."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from ..base import limits
from ..base.errors import InputError, log, quote
from .stream import TextFile

Record = tuple[int, str, Mapping[str, Any]]
"""A record is a document: its line in the file, its text and its metadata."""

TEXT_COLUMNS = ("text", "sentence", "transcript", "transcription")
_DELIMITERS = "\t,;|"
_DIALECT_OF_SUFFIX = {".csv": (",", True), ".tsv": ("\t", True)}
_SPACES = re.compile(r"[\s,]*")
_TOO_DEEP = f"the JSON is nested more than {limits.JSON_DEPTH} deep, or has an overlong number. Mend it."


def _json_error(error: Exception, file: str, line: int) -> InputError:
    if not isinstance(error, json.JSONDecodeError):
        return InputError.at(file, line, _TOO_DEEP)
    message = f"is not valid JSON ({error.msg}, column {error.colno}). Mend it, or make the file again."
    return InputError.at(file, line + error.lineno - 1, message)


def parse_json(text: str, file: str, line: int) -> Any:
    """Parse JSON that starts at `line` of `file`, and name that place if it is not valid."""
    try:
        return json.loads(text)
    except (RecursionError, ValueError) as error:
        raise _json_error(error, file, line) from None


def json_lines(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Yield the number and the value of each line that is not blank."""
    return ((line, parse_json(text, file.name, line)) for line, text in file.lines() if not text.isspace())


def json_array(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Yield the line and the value of each element of the file's one array."""
    text, decoder = b"".join(data for data, _ in file.chunks()).decode(), json.JSONDecoder()
    counted, line, place = 0, 1, text.index("[") + 1
    while text[(place := _SPACES.match(text, place).end()) : place + 1] != "]":  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, place), place
        try:
            row, place = decoder.raw_decode(text, place)
        except (RecursionError, ValueError) as error:
            raise _json_error(error, file.name, 1 if isinstance(error, json.JSONDecodeError) else line) from None
        yield line, row
    if text[place + 1 :].strip():
        raise InputError.at(
            file.name, line, "more follows the end of the JSON array. Give one array, or one object a line."
        )


def _is_too_deep(row: dict[str, Any]) -> bool:
    containers: list[Any] = [row]
    for _ in range(limits.JSON_DEPTH):
        values = (value for outer in containers for value in (outer.values() if isinstance(outer, dict) else outer))
        if not (containers := [value for value in values if isinstance(value, dict | list)]):
            return False
    return True


def json_records(
    file: TextFile, rows: Iterable[tuple[int, Any]], field: str | None, only_field: bool = False
) -> Iterator[Record]:
    """Yield the records of the rows that have text: in `field` or else, unless `only_field`, in `text`."""
    keys: dict[str, None] = {}
    found, lacking = False, []
    for line, row in rows:
        if row is None or isinstance(row, str):
            row = {"text": row}
        if not isinstance(row, dict):
            raise InputError.at(file.name, line, 'expected an object such as {"text": "..."}. Mend this row.')
        if _is_too_deep(row):
            raise InputError.at(file.name, line, _TOO_DEEP)
        text = row.pop(field if only_field or field in row else "text", None)
        if isinstance(text, list) and all(isinstance(sentence, str) for sentence in text):
            text = "\n".join(text)
        if isinstance(text, dict | list):
            raise InputError.at(
                file.name, line, "the text is no string. Mend it, or name another field with text_field=."
            )
        if text is not None:
            found = True
            yield line, text if isinstance(text, str) else json.dumps(text), row
        elif row:
            lacking.append(line)
            if len(keys) < 12:
                keys |= dict.fromkeys(row)
    if lacking and not found:
        remedy = (
            "These are N-best lists, for a reranker" if "hyps" in keys else "Name the one with the text as text_field="
        )
        fields = ", ".join(quote(key, 30) for key in islice(keys, 12))
        raise InputError.at(file.name, lacking[0], f"no row has a field {field or 'text'}, only {fields}. {remedy}.")
    if lacking:
        log.warning(
            f"{file.name}: {len(lacking)} rows have no text and are passed over, the first at line {lacking[0]}."
        )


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


def table_dialect(file: TextFile, field: str | None) -> tuple[str, bool] | None:
    """Return the delimiter and whether cells are quoted, if the file is a table by its name or by its shape."""
    lines = [line + "\n" for line in file.head.decode().split("\n")[:-1] or [file.head.decode()] if line.strip()][:50]
    named = next((suffix for suffix in file.suffixes if suffix in _DIALECT_OF_SUFFIX), "")
    shaped = None
    for delimiter in (mark for mark in _DELIMITERS if any(mark in line for line in lines)):
        quoted, rows = True, []
        try:
            rows.extend(_rows(lines, delimiter))
        except csv.Error as error:
            if "end of data" not in str(error) or delimiter == "\t":  # Otherwise the sample only ends within a cell.
                quoted, rows = False, [line.rstrip("\n").split(delimiter) for line in lines]
        header = next(
            (place for place, row in enumerate(rows[: 10 if named else 1]) if _text_column(row, field) is not None),
            None,
        )
        body = rows[header or 0 :]
        even = len({len(row) for row in body}) == 1 and len(body[0]) > 1
        if header is not None and len(body[0]) > 1 and (named or (even and len(body) > 1)):
            return delimiter, quoted
        if even and len(body) >= 3 and _has_ids_beside_prose(body, delimiter):
            shaped = delimiter, quoted
    return shaped or _DIALECT_OF_SUFFIX.get(named)


def table_records(
    file: TextFile, dialect: tuple[str, bool], field: str | None, only_field: bool = False
) -> Iterator[Record]:
    """Yield a record for each row below the header.

    The header is the first row that names the text's column. A title may stand above it.
    """
    reader = _rows((line + "\n" for data, _ in file.chunks() for line in data.decode().split("\n")[:-1]), *dialect)
    try:
        for header in islice((row for row in reader if any(row)), 10):
            if (column := _text_column(header, field, only_field)) is not None:
                break
        else:
            raise InputError.at(
                file.name,
                1,
                f"is a table without a column {field or 'text'}; it starts {quote(file.first_line.decode())}. Name the "
                "column as text_field=, or set utterance_ids=true for ids before text, or plain_text=true.",
            )
        for row in reader:
            if any(row[len(header) :]):
                raise csv.Error(f"{len(row)} cells under {len(header)} columns")
            if column < len(row):
                cells = {
                    name: cell or None
                    for place, (name, cell) in enumerate(zip(header, row, strict=False))
                    if place != column
                }
                yield reader.line_num, row[column], cells
    except csv.Error as error:
        raise InputError.at(
            file.name, reader.line_num, f"the table is malformed ({error}). Put quotes around the cell."
        ) from None
