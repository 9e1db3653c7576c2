"""These functions read the text within JSON Lines and JSON arrays."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ..base import limits
from ..base.errors import InputError, log, quote
from .batch import Record
from .stream import TextFile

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
    return _values(file, "[", "]")


def json_objects(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Yield the line and the value of each of the file's objects, which may take several lines each."""
    return _values(file, "", "")


def _values(file: TextFile, opening: str, closing: str) -> Iterator[tuple[int, Any]]:
    text, decoder = b"".join(data for data, _ in file.chunks()).decode(), json.JSONDecoder()
    counted, line, place = 0, 1, text.index(opening) + len(opening)
    while text[(place := _SPACES.match(text, place).end()) : place + 1] != closing:  # type: ignore[union-attr]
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
