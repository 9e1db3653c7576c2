"""The formats of N-best lists, each turned into utterances with scored hypotheses. Imports no torch."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from ..base.errors import InputError, log, quote
from ..text.records import parse_json
from ..text.source import Source
from ..text.stream import TextFile
from .transcripts import filled_lines, split_kaldi, tidy

FORMATS = ("jsonl", "kaldi", "espnet", "nemo", "mlm", "moses", "srilm")
MAX_HYPOTHESES = 10_000
KALDI_ACOUSTIC_SCALE = 0.1
SRILM_ACOUSTIC_SCALE = 1 / 8
NATS_PER_BYTELOG = 1024 * math.log(1.0001)

_KALDI_FILES = ("text", "ac_cost", "lm_cost")
_COMPRESSION = re.compile(r"\.(gz|bz2|xz|zst)$")
_RANK_FOLDER = re.compile(r"([0-9]{1,9})best_recog")
_NUMBER = re.compile(r"[0-9]{1,9}")
_TENSOR = re.compile(r"(?:tensor|np\.float[0-9]+)\(([^,()]*)(?:,.*)?\)")
_JSON_GAP = re.compile(r"[ \t\r\n:,]*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_SRILM_HEADERS = ("NBestList1.0", "NBestList2.0")
_SRILM_STATE = re.compile(r"-[0-9]$")


def _string(value: Any, what: str, file: str, line: int | None) -> str:
    if not isinstance(value, str):
        raise InputError.at(file, line, f"{what} is missing or is not a string. Give it as text in quotes.")
    if _SURROGATE.search(value):
        raise InputError.at(file, line, f"{what} holds half of a surrogate pair, which is no character. Mend it.")
    return value


def _json_score(value: Any, file: str, line: int) -> float:
    if type(value) not in (int, float):
        raise InputError.at(file, line, 'a "score" is missing or is not a number. Give one for each hypothesis.')
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _number(text: str, file: str, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError.at(file, line, f"expected a number, found {quote(text)}. Mend the line.") from None
    if not math.isfinite(value):
        raise InputError.at(file, line, f"{quote(text)} is not a finite number. Mend it, or remove the hypothesis.")
    return value


@dataclass
class Utterance:
    """One list as read, in the order of its ranks. It begins at `line` of `file`."""

    id: str
    file: str
    line: int | None
    reference: str | None = None
    hypotheses: list[tuple[str, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if _string(self.id, "the id", self.file, self.line).split() != [self.id]:
            message = f"the id {quote(self.id)} is empty or holds a space. Rename the utterance."
            raise InputError.at(self.file, self.line, message)
        if self.reference is not None:
            self.reference = tidy(_string(self.reference, "the reference", self.file, self.line))

    def add(self, text: str, score: float, file: str, line: int) -> None:
        if not math.isfinite(score):
            message = f"a score of {quote(self.id)} is not a finite number. Mend it, or remove the hypothesis."
            raise InputError.at(file, line, message)
        if len(self.hypotheses) == MAX_HYPOTHESES:
            message = f"{quote(self.id)} has more than {MAX_HYPOTHESES:,} hypotheses. Keep only the best ones."
            raise InputError.at(file, line, message)
        self.hypotheses.append((tidy(text), score))

    def add_json(self, entry: Any, line: int) -> None:
        if not isinstance(entry, dict):
            message = f'a hypothesis of {quote(self.id)} is not an object. Write {{"text": "...", "score": -1.2}}.'
            raise InputError.at(self.file, line, message)
        text = _string(entry.get("text"), 'the "text" of a hypothesis', self.file, line)
        self.add(text, _json_score(entry.get("score"), self.file, line), self.file, line)


def _unexpected(file: TextFile, line: int, shape: str, text: str) -> InputError:
    return InputError.at(file.name, line, f"expected {shape}, found {quote(text)}. Mend it, or check nbest_format=.")


def _plain_name(file: TextFile) -> str:
    return _COMPRESSION.sub("", file.path.name)


def _folders(source: Source) -> dict[Path, dict[str, TextFile]]:
    folders: dict[Path, dict[str, TextFile]] = {}
    for file in source.files:
        folders.setdefault(file.path.absolute().parent, {}).setdefault(_plain_name(file), file)
    return folders


def _recognise_file(file: TextFile) -> str | None:
    first = file.first_line.decode(errors="replace")
    fields = first.split(None, 3)
    if re.match(r'\{\s*(?:["}]|$)', first):
        if re.search(rb'"hyps"\s*:\s*\[', file.head):
            return "jsonl"
        return "mlm" if re.search(rb'"hyp_[0-9]+"\s*:|\A\s*\{\s*"[^"]*"\s*:\s*\{', file.head) else "jsonl"
    if re.match(r"[0-9]+\s*\|\|\|", first):
        return "moses"
    if first in _SRILM_HEADERS:
        return "srilm"
    cells = next(filled_lines(file), (0, ""))[1].split("\t")
    if len(cells) == 2 and _is_number(cells[1]):
        return "nemo"
    if len(fields) >= 3 and _is_number(fields[0]) and _is_number(fields[1]) and _NUMBER.fullmatch(fields[2]):
        return "srilm"
    return None


def recognise(source: Source) -> str:
    folders = _folders(source)
    if any(_RANK_FOLDER.fullmatch(folder.name) for folder in folders):
        return "espnet"
    if any("ac_cost" in files or "lm_cost" in files for files in folders.values()):
        return "kaldi"
    file = next((file for file in source.files if file.first_line), None)
    if file is None:
        raise InputError.at(source.name, None, "is empty. Give N-best lists.")
    if format := _recognise_file(file):
        return format
    line, text = next(filled_lines(file), (1, ""))
    message = (
        f"{quote(text)} does not look like N-best lists. Give scored hypotheses (for Kaldi or ESPnet, the whole "
        f"folder), or name the format with nbest_format=, one of {', '.join(FORMATS)}."
    )
    raise InputError.at(file.name, line, message)


def read_jsonl(source: Source) -> Iterator[Utterance]:
    for file in source.files:
        for line, text in filled_lines(file):
            row = parse_json(text, file.name, line)
            if not isinstance(row, dict) or not isinstance(row.get("hyps"), list):
                raise _unexpected(file, line, 'an object with an "id" and a list of "hyps"', text)
            key: Any = row.get("id")
            utterance = Utterance(str(key) if type(key) is int else key, file.name, line, row.get("ref"))
            for entry in row["hyps"]:
                utterance.add_json(entry, line)
            yield utterance


def _members(file: TextFile) -> Iterator[tuple[int, str, Any]]:
    """The members of a file's one JSON object with their lines. Inner objects are tuples of pairs: repeats show."""
    text = b"".join(data for data, _ in file.chunks()).decode()
    if not text.strip():
        return
    if not isinstance(parse_json(text, file.name, 1), dict):
        raise _unexpected(file, 1, "one JSON object with an entry for each utterance", text)
    decoder = json.JSONDecoder(object_pairs_hook=tuple)

    def skip(position: int) -> int:
        gap = _JSON_GAP.match(text, position)
        return gap.end() if gap else position

    line, counted, start = 1, 0, skip(text.index("{") + 1)
    while text[start] != "}":
        line, counted = line + text.count("\n", counted, start), start
        key, end = decoder.raw_decode(text, start)
        try:
            value, end = decoder.raw_decode(text, skip(end))
        except RecursionError:
            raise InputError.at(file.name, line, "the JSON is nested too deeply. Mend it.") from None
        yield line, key, value
        start = skip(end)


def read_mlm(source: Source) -> Iterator[Utterance]:
    for file in source.files:
        for line, key, pairs in _members(file):
            if not isinstance(pairs, tuple):
                message = f'{quote(key)} is not an object of "hyp_1", "hyp_2", ... Mend it, or check nbest_format=.'
                raise InputError.at(file.name, line, message)
            utterance = Utterance(key, file.name, line, dict(pairs).get("ref"))
            ranked: dict[int, Any] = {}
            for name, entry in pairs:
                if not name.startswith("hyp"):
                    continue
                if not _NUMBER.fullmatch(rank := name.removeprefix("hyp_")) or int(rank) in ranked:
                    message = f'{quote(name)} of {quote(key)} has no rank of its own. Name them "hyp_1", "hyp_2", ...'
                    raise InputError.at(file.name, line, message)
                ranked[int(rank)] = dict(entry) if isinstance(entry, tuple) else entry
            if not ranked and any(name != "ref" for name, _ in pairs):
                message = f'{quote(key)} has no "hyp_1", "hyp_2", ... Mend it, or check nbest_format=.'
                raise InputError.at(file.name, line, message)
            for _, entry in sorted(ranked.items()):
                utterance.add_json(entry, line)
            yield utterance


def _table(file: TextFile) -> dict[str, tuple[int, str]]:
    table: dict[str, tuple[int, str]] = {}
    for line, text in filled_lines(file):
        key, value = split_kaldi(text)
        if key in table:
            message = f"{quote(key)} already stands on line {table[key][0]}. Remove one of the two."
            raise InputError.at(file.name, line, message)
        table[key] = line, value.strip()
    return table


def _joined(
    folder: Path, files: dict[str, TextFile], names: tuple[str, ...]
) -> Iterator[tuple[str, int, str, list[float]]]:
    """For each key of the first file: the key, its line, its text, and its numbers in the other files."""
    if missing := [name for name in names if name not in files]:
        message = f"found no file {missing[0]!r}. Give a whole folder that holds {', '.join(names)}."
        raise InputError.at(folder, None, message)
    first, *others = (files[name] for name in names)
    texts, tables = _table(first), [(file, _table(file)) for file in others]
    for file, table in tables:
        for here, keys, there, known in ((first, texts, file, table), (file, table, first, texts)):
            if (key := next((key for key in keys if key not in known), None)) is not None:
                message = f"{quote(key)} has no line in {there.name}. Use files from the same decoding run."
                raise InputError.at(here.name, keys[key][0], message)
    for key, (line, text) in texts.items():
        numbers = []
        for file, table in tables:
            at, value = table[key]
            numbers.append(_number(match[1] if (match := _TENSOR.fullmatch(value)) else value, file.name, at))
        yield key, line, text, numbers


_Ranks = dict[str, dict[int, tuple[str, float, str, int]]]
"""By id and rank, the arguments of `Utterance.add`."""


def _rank(lists: _Ranks, key: str, rank: int, text: str, score: float, file: str, line: int) -> None:
    ranks = lists.setdefault(key, {})
    if rank in ranks:
        message = f"{quote(key)} already has a hypothesis of rank {rank} in {ranks[rank][2]}. Give one decoding run."
        raise InputError.at(file, line, message)
    ranks[rank] = text, score, file, line


def _in_rank_order(lists: _Ranks) -> Iterator[Utterance]:
    for key, ranks in lists.items():
        utterance = Utterance(key, *ranks[min(ranks)][2:])
        for rank in sorted(ranks):
            utterance.add(*ranks[rank])
        yield utterance


def read_kaldi(source: Source, acoustic_scale: float | None) -> Iterator[Utterance]:
    scale = KALDI_ACOUSTIC_SCALE if acoustic_scale is None else acoustic_scale
    folders = _folders(source)
    chosen = [folder for folder, files in folders.items() if "ac_cost" in files or "lm_cost" in files]
    lists: _Ranks = {}
    for folder in chosen or folders:
        for key, line, text, (acoustic, graph) in _joined(folder, folders[folder], _KALDI_FILES):
            file = folders[folder]["text"]
            name, _, rank = key.rpartition("-")
            if not name or not _NUMBER.fullmatch(rank):
                raise _unexpected(file, line, "an id, a hyphen and a rank, such as utt7-1", key)
            _rank(lists, name, int(rank), text, -(scale * acoustic + graph), file.name, line)
    words = (word for ranks in lists.values() for text, *_ in ranks.values() for word in text.split())
    if next(words, "").isdigit() and all(word.isdigit() for word in words):
        log.warning("%s: every word is a number. If these are word ids, apply int2sym.pl first.", source.name)
    return _in_rank_order(lists)


def read_espnet(source: Source) -> Iterator[Utterance]:
    folders = _folders(source)
    ranked = sorted((int(match[1]), folder) for folder in folders if (match := _RANK_FOLDER.fullmatch(folder.name)))
    if not ranked:
        message = "has no folder such as 1best_recog. Give ESPnet's decoding folder, or check nbest_format=."
        raise InputError.at(source.name, None, message)
    lists: _Ranks = {}
    for rank, folder in ranked:
        for key, line, text, (score,) in _joined(folder, folders[folder], ("text", "score")):
            _rank(lists, key, rank, text, score, folders[folder]["text"].name, line)
    return _in_rank_order(lists)


def _manifest(manifest: Source) -> list[Utterance]:
    rows = []
    for file in manifest.files:
        for line, text in filled_lines(file):
            if not text.lstrip().startswith("{"):
                message = 'is not a NeMo manifest. Give the JSON Lines file that was decoded, with a "text" a line.'
                raise InputError.at(file.name, line, message)
            row = parse_json(text, file.name, line)
            audio = row.get("audio_filepath")
            stem = PurePosixPath(audio.replace("\\", "/")).stem if isinstance(audio, str) else ""
            rows.append((stem, file.name, line, row.get("text")))
    if not rows:
        raise InputError.at(manifest.name, None, "is empty. Give the manifest that was decoded.")
    named = all(count == 1 and stem.split() == [stem] for stem, count in Counter(row[0] for row in rows).items())
    return [Utterance(row[0] if named else str(number), *row[1:]) for number, row in enumerate(rows)]


def read_nemo(source: Source, manifest: str | None) -> Iterator[Utterance]:
    rows = []
    for file in source.files:
        for line, text in filled_lines(file):
            words, tab, score = text.rstrip().rpartition("\t")
            if not tab:
                raise _unexpected(file, line, "a text, a tab and a score", text)
            rows.append((words, _number(score, file.name, line), file.name, line))
    if not rows:
        return
    if manifest is None:
        message = (
            "NeMo's lists do not show where an utterance ends. Give the manifest that was decoded as references= "
            "(in training, as method.train_references, method.dev_references or method.test_references)."
        )
        raise InputError.at(source.name, None, message)
    utterances = _manifest(Source(manifest, source.settings))
    beam, rest = divmod(len(rows), len(utterances))
    if rest:
        message = (
            f"its {len(rows):,} lines do not divide evenly among the {len(utterances):,} utterances of {manifest}. "
            "Give the manifest that was decoded."
        )
        raise InputError.at(source.name, None, message)
    for number, row in enumerate(rows):
        utterances[number // beam].add(*row)
    yield from utterances


def read_moses(source: Source) -> Iterator[Utterance]:
    for file in source.files:
        utterance = None
        for line, text in filled_lines(file):
            fields = text.split("|||")
            if len(fields) < 4 or not _NUMBER.fullmatch(fields[0].strip()):
                raise _unexpected(file, line, "`number ||| text ||| features ||| score`", text)
            key = str(int(fields[0].strip()))
            if utterance is None or utterance.id != key:
                if utterance:
                    yield utterance
                utterance = Utterance(key, file.name, line)
            utterance.add(fields[1], _number(fields[3].strip(), file.name, line), file.name, line)
        if utterance:
            yield utterance


def _timed_words(fields: list[str], file: TextFile, line: int) -> list[str]:
    """The words of `NBestList2.0`. A unit within the time of the word before it is a phone or a state.

    An end time is that of the last frame, which belongs to the word. A state's times may be wrong; its name tells.
    """
    words, last_start, last_end = [], math.inf, -math.inf
    for index in range(0, len(fields), 11):
        unit = fields[index : index + 11]
        if len(unit) < 11 or [unit[1], *unit[2::2]] != ["(", "st:", "et:", "g:", "a:", ")"]:
            raise _unexpected(file, line, "`word ( st: 0.1 et: 0.4 g: -5 a: -70 )`", " ".join(unit))
        start, end = _number(unit[3], file.name, line), _number(unit[5], file.name, line)
        if not (last_start <= start <= last_end and end <= last_end) and not _SRILM_STATE.search(unit[0]):
            words.append(unit[0])
            last_start, last_end = start, end
    return words


def read_srilm(source: Source, acoustic_scale: float | None) -> Iterator[Utterance]:
    scale = SRILM_ACOUSTIC_SCALE if acoustic_scale is None else acoustic_scale
    if not any(file.first_line for file in source.files):
        return
    warn = acoustic_scale is not None
    for file in source.files:
        utterance = Utterance(re.sub(r"(?<=.)\.(nbest|score|txt)$", "", _plain_name(file)), file.name, None)
        header = None
        for index, (line, text) in enumerate(filled_lines(file)):
            if index == 0 and text.strip() in _SRILM_HEADERS:
                header = text.strip()
                continue
            if header:
                total, closed, rest = text.strip().partition(")")
                if not closed or not total.startswith("("):
                    raise _unexpected(file, line, "`(score) words`", text)
                score = NATS_PER_BYTELOG * _number(total[1:], file.name, line)
                words = rest.split() if header == _SRILM_HEADERS[0] else _timed_words(rest.split(), file, line)
            else:
                fields = text.split()
                if len(fields) < 3 or not _NUMBER.fullmatch(fields[2]):
                    raise _unexpected(file, line, "an acoustic score, an LM score, a word count and the words", text)
                acoustic, language = (_number(each, file.name, line) for each in fields[:2])
                score, words = math.log(10) * (scale * acoustic + language), fields[3:]
            utterance.add(" ".join(word for word in words if word != "-pau-"), score, file.name, line)
        if header and warn:
            log.warning("%s: acoustic_scale has no effect, since %s gives a total score.", file.name, header)
            warn = False
        yield utterance
