"""These functions read the manifests of other toolkits. They only name audio files, and open none."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import InputError, log, quote
from ..rerank.formats.jsonl import json_values
from ..rerank.formats.utterance import checked_string
from ..text.settings import FileSettings
from ..text.stream import TextFile
from ..text.tables import TEXT_COLUMNS, table_layout, table_records
from .utterance import Utterance

KALDI_RECORDINGS = "wav.scp"

_PATH_FIELDS = ("audio_filepath", "audio_file", "audio_path", "path", "file_name", "audio", "wav")
_LATEST_SECOND = 1e8


class Listed(NamedTuple):
    """An utterance is listed at `line` of `file`. Its id and its recording are empty if they are still to be named."""

    utterance: Utterance
    file: str
    line: int | None = None


def _located(name: str, folders: Sequence[Path]) -> Path:
    """Return the file `name` in the first of `folders` that has it. A missing file is said to be in the first."""
    spellings = dict.fromkeys([name, name.strip(), name.strip().replace("\\", "/")])
    if name.startswith("~/"):
        spellings[os.path.expanduser(name)] = None
    candidates = (folder / spelling for folder in folders for spelling in spellings)
    return next(filter(os.path.isfile, candidates), folders[0] / name)


def _seconds(value: Any, what: str, file: str, line: int) -> float:
    """Read a time, which a spreadsheet may have given a decimal comma."""
    try:
        seconds = float(str(value).replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < _LATEST_SECOND:
        raise InputError.at(file, line, f"the {what} {quote(str(value))} is no time. Give seconds, such as 12.5.")
    return seconds


def _channel(value: Any, file: str, line: int) -> int | None:
    if value is None or value == "average":
        return None
    if not re.fullmatch(r"[0-9]{1,3}", str(value)):
        raise InputError.at(file, line, f"the channel {quote(str(value))} is not known. Give a number from 0.")
    return int(value)


def _field(row: Mapping[str, Any], names: Iterable[str], file: str, line: int) -> str | None:
    """Return the first of the fields `names` that the row has, as text."""
    for name in names:
        if (value := row.get(name)) is not None:
            return checked_string(str(value) if type(value) in (int, float) else value, f'"{name}"', file, line)
    return None


def _row_utterance(row: Any, file: str, line: int, folders: Sequence[Path], text_fields: Sequence[str]) -> Utterance:
    """Make the utterance of a JSON object or of a row of a table."""
    row = {key.strip().lower(): value for key, value in row.items()} if isinstance(row, dict) else {}
    if not (name := _field(row, _PATH_FIELDS, file, line)):
        example = '{"audio_filepath": "call.wav", "text": "..."}'
        raise InputError.at(file, line, f"names no audio file. Give one for each utterance, as in {example}.")
    has_offset, has_duration = row.get("offset") is not None, row.get("duration") not in (None, -1)
    return Utterance(
        id=(_field(row, ["id"], file, line) or "").strip(),
        path=_located(name, folders),
        offset=_seconds(row["offset"], "offset", file, line) if has_offset else 0.0,
        duration=(_seconds(row["duration"], "duration", file, line) or None) if has_duration else None,
        reference=_field(row, text_fields, file, line),
        channel=_channel(row.get("channel_selector"), file, line),
        recording="" if has_offset else None,
    )


def _rows(file: TextFile) -> Iterator[tuple[int, Any]] | None:
    """Return the line and the fields of each row, or None if the file is neither JSON nor a table of audio files."""
    if re.match(rb"\s*(?:\{|\[\s*[{\]])", file.head):
        return json_values(file)
    cells = {cell.strip(' "') for cell in re.split(r"[\t,;|\n]", file.head[:4096].decode(errors="replace").lower())}
    column = next((name for name in _PATH_FIELDS if name in cells), None)
    if column is None:
        return None
    delimiter, _ = table_layout(file, column) or ("\t", True)
    records = table_records(file, delimiter, column, only_field=True)
    return ((line, {**others, column: path}) for line, path, others in records if path or any(others.values()))


def read_manifest(path: Path, settings: FileSettings) -> list[Listed] | None:
    """Read JSON as NeMo has it, a table as Common Voice has it, or a wav.scp. Return None for any other text."""
    if path.suffix.lower() == ".scp":
        return read_kaldi(path, settings)
    file = TextFile(path, settings.encoding)
    if not file.first_line:
        raise InputError.at(path, None, "is empty. Give audio, or a manifest that lists some.")
    if (rows := _rows(file)) is None:
        return None
    text_fields = [*([settings.text_field.lower()] if settings.text_field else []), *TEXT_COLUMNS]
    clips = path.with_name("clips")
    folders = [clips] if path.suffix.lower() == ".tsv" and clips.is_dir() else []
    folders += [path.parent, clips, Path()]
    return [Listed(_row_utterance(row, file.name, line, folders, text_fields), file.name, line) for line, row in rows]


def _kaldi_table(path: Path, settings: FileSettings) -> dict[str, tuple[int, str]]:
    """Return, for the first word of each line, the line's number and the rest of it."""
    table: dict[str, tuple[int, str]] = {}
    for line, text in TextFile(path, settings.encoding).lines():
        if not (parts := text.split(None, 1)):
            continue
        if parts[0] in table:
            message = f"the id {quote(parts[0])} is also on line {table[parts[0]][0]}. Give each line its own id."
            raise InputError.at(path, line, message)
        table[parts[0]] = line, "".join(parts[1:]).strip()
    return table


def _kaldi_audio(name: str, scp: Path, line: int) -> Path:
    """Find the file that a line of wav.scp names. Its path mostly starts from the recipe, two folders further up."""
    if name.startswith("|") or name.endswith("|"):
        message = f"{quote(name)} is a command, and commands are never run. Give the audio file's path in its place."
        raise InputError.at(scp, line, message)
    if name in ("", "-") or re.search(r"\.ark:\d+$", name):
        raise InputError.at(scp, line, "names no audio file. Give an id and the path of a file, not of an archive.")
    return _located(name, [scp.parent, Path(), *scp.absolute().parents[1:3]])


def _kaldi_segments(
    path: Path, recordings: Mapping[str, Path], references: Mapping[str, str], settings: FileSettings
) -> Iterator[Listed]:
    for key, (line, rest) in _kaldi_table(path, settings).items():
        if len(parts := rest.split()) not in (3, 4):
            raise InputError.at(path, line, "expected `utterance recording start end`. Mend the line.")
        recording, start, end = parts[:3]
        if recording not in recordings:
            raise InputError.at(path, line, f"the recording {quote(recording)} is not in wav.scp. Add it there.")
        offset = _seconds(start, "start", str(path), line)
        duration = None if re.fullmatch(r"-1(\.0*)?", end) else _seconds(end, "end", str(path), line) - offset
        if duration is not None and duration < 0:
            raise InputError.at(path, line, "the segment ends before it starts. Give its start, then its end.")
        channel = _channel(parts[3] if len(parts) == 4 else None, str(path), line)
        utterance = Utterance(key, recordings[recording], offset, duration, references.get(key), channel, recording)
        yield Listed(utterance, str(path), line)


def read_kaldi(scp: Path, settings: FileSettings) -> list[Listed]:
    """Read a wav.scp, with the files `segments` and `text` if they lie beside it."""
    table = _kaldi_table(scp, settings)
    recordings = {key: _kaldi_audio(name, scp, line) for key, (line, name) in table.items()}
    text, segments = scp.with_name("text"), scp.with_name("segments")
    references = {key: words for key, (_, words) in _kaldi_table(text, settings).items()} if text.is_file() else {}
    if segments.is_file():
        listed = list(_kaldi_segments(segments, recordings, references, settings))
    else:
        listed = [
            Listed(Utterance(key, path, reference=references.get(key)), str(scp), table[key][0])
            for key, path in recordings.items()
        ]
    if unused := references.keys() - {entry.utterance.id for entry in listed}:
        log.warning(f"{text}: no audio is listed for {len(unused):,} of its ids, such as {quote(min(unused))}.")
    return listed
