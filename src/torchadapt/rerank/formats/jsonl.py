"""This module reads JSON with one record for each utterance: ours, Vosk's, NeMo's, and lists without scores."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

from ...base.errors import InputError, log, quote
from ...text.records import json_array, json_lines, parse_json
from ...text.source import Source
from ...text.stream import TextFile
from .lines import plain_name, unexpected
from .utterance import Utterance, checked_string

LIST_FIELDS = ("hyps", "alternatives", "beams", "nbest", "hypotheses", "hypothesis", "input")
_ID_FIELDS = ("id", "utt_id", "key")
_REFERENCE_FIELDS = ("ref", "reference", "output", "transcription")
_SPACES = re.compile(r"\s*")


def _first_of(record: dict[str, Any], fields: Sequence[str]) -> Any:
    return next((record[field] for field in fields if record.get(field) is not None), None)


def ids_of_files(paths: Sequence[Any]) -> list[str]:
    """Return the stems of the utterances' files if all are distinct single words, and numbers from 0 otherwise."""
    stems = [PurePosixPath(path.replace("\\", "/")).stem if isinstance(path, str) else "" for path in paths]
    are_ids = len(set(stems)) == len(stems) and all(stem.split() == [stem] for stem in stems)
    return stems if are_ids else [str(number) for number in range(len(stems))]


def checked_score(value: Any, file: str, line: int) -> float:
    """Return a JSON number as a float, and refuse any other value."""
    if type(value) not in (int, float):
        raise InputError.at(file, line, 'a "score" is missing or is not a number. Give one for each hypothesis.')
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _indented_records(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Yield the line and the value of each of the objects that follow each other, as Vosk prints them."""
    text, decoder = b"".join(data for data, _ in file.chunks()).decode(), json.JSONDecoder()
    line, counted, end = 1, 0, 0
    while (spaces := _SPACES.match(text, end)) and (start := spaces.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            record, end = decoder.raw_decode(text, start)
        except (RecursionError, ValueError):
            record, end = parse_json(text[start:], file.name, line), len(text)  # This names the fault and its line.
        yield line, record


def json_values(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Yield the line and the value of each record of an array, of JSON Lines, or of a row of indented objects."""
    first_line = file.first_line.strip()
    if first_line.startswith(b"["):
        return json_array(file)
    return _indented_records(file) if first_line.endswith((b"{", b"[", b",")) else json_lines(file)


def _text_and_score(entry: Any, file: str, line: int) -> tuple[str, Any]:
    """Take apart a hypothesis, which is an object, a pair or a bare text. A missing score is None."""
    if isinstance(entry, dict):
        text, score = _first_of(entry, ("text", "transcript")), _first_of(entry, ("score", "confidence"))
    elif isinstance(entry, list) and len(entry) == 2:
        text, score = entry
    elif isinstance(entry, str):
        text, score = entry, None
    else:
        message = 'a hypothesis is not an object or a text. Write {"text": "...", "score": -1.2}.'
        raise InputError.at(file, line, message)
    return checked_string(text, 'the "text" of a hypothesis', file, line), score


def _hypotheses(record: Any, file: TextFile, line: int) -> list[tuple[str, Any]]:
    """Return the text and the score of each of the record's hypotheses. The scores may be a list of their own."""
    if record == {"text": ""}:  # Vosk gives this for silence.
        return []
    fields = [field for field in LIST_FIELDS if isinstance(record, dict) and isinstance(record.get(field), list)]
    if not fields:
        shape = 'an object with a list of "hyps", "alternatives" or "beams"'
        raise unexpected(file, line, shape, json.dumps(record, ensure_ascii=False))
    pairs = [_text_and_score(entry, file.name, line) for entry in record[fields[0]]]
    if not isinstance(scores := _first_of(record, ("scores", "score")), list):
        return pairs
    if len(scores) != len(pairs):
        message = f"has {len(scores)} scores for {len(pairs)} hypotheses. Give one for each."
        raise InputError.at(file.name, line, message)
    return [
        (text, listed if inline_score is None else inline_score)
        for (text, inline_score), listed in zip(pairs, scores, strict=True)
    ]


def _is_cut_short(record: dict[str, Any]) -> bool:
    """Tell whether `transcribe` wrote this list for only a part of the audio that its reference is for."""
    return {"first_pass", "error", "ref"} <= record.keys()


def read_jsonl(source: Source) -> Iterator[Utterance]:
    """Read records that each hold a list of hypotheses, and perhaps an id and a reference.

    If no record has an id, the utterances are named after their files. If no hypothesis has a score, its rank serves.
    """
    rows = [
        (file, line, record, _hypotheses(record, file, line))
        for file in source.files
        for line, record in json_values(file)
        if not (isinstance(record, dict) and "partial" in record)  # Vosk prints these while it listens.
    ]
    whole = [row for row in rows if not _is_cut_short(row[2])]
    if whole and (left_out := len(rows) - len(whole)):
        log.warning(
            f"{source.name}: {left_out:,} of {len(rows):,} lists are left out. Their audio could not be read in full, "
            "so they do not match their references."
        )
        rows = whole
    ids = [_first_of(record, _ID_FIELDS) for _, _, record, _ in rows]
    if all(key is None for key in ids):
        has_several_files = len(source.files) > 1
        ids = ids_of_files(
            [
                record.get("audio_filepath", plain_name(file) if has_several_files else None)
                for file, _, record, _ in rows
            ]
        )
    scored = any(score is not None for *_, pairs in rows for _, score in pairs)
    if not scored and any(len(pairs) > 1 for *_, pairs in rows):
        log.warning(f"{source.name}: no hypothesis has a {quote('score')}, so each list is taken to be best first.")
    for key, (file, line, record, pairs) in zip(ids, rows, strict=True):
        # In a NeMo manifest "text" is the reference. Elsewhere it may well be the best hypothesis.
        is_manifest = "audio_filepath" in record or "beams" in record
        reference = _first_of(record, (*_REFERENCE_FIELDS, "text") if is_manifest else _REFERENCE_FIELDS)
        utterance = Utterance(str(key) if type(key) is int else key, file.name, line, reference)
        for rank, (text, score) in enumerate(pairs):
            utterance.add(text, checked_score(score, file.name, line) if scored else -float(rank), file.name, line)
        yield utterance
