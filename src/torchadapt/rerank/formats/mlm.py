"""This module reads the JSON of mlm-scoring, which has all utterances in one object."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...base.errors import InputError, quote
from ...text.records import parse_json
from ...text.source import Source
from ...text.stream import TextFile
from .jsonl import checked_score
from .lines import WHOLE_NUMBER, unexpected
from .utterance import Utterance, checked_string

_SEPARATORS = re.compile(r"[ \t\r\n:,]*")


def _add_hypothesis(utterance: Utterance, entry: Any, file: str, line: int) -> None:
    """Add the hypothesis that `entry` should give as an object with a text and a score."""
    if not isinstance(entry, dict):
        message = f'a hypothesis of {quote(utterance.id)} is not an object. Write {{"text": "...", "score": -1.2}}.'
        raise InputError.at(file, line, message)
    text = checked_string(entry.get("text"), 'the "text" of a hypothesis', file, line)
    utterance.add(text, checked_score(entry.get("score"), file, line), file, line)


def _members(file: TextFile) -> Iterator[tuple[int, str, Any]]:
    """Yield the line, the key and the value of each member of the file's one JSON object.

    Inner objects come as tuples of pairs, so that a repeated key can be seen.
    """
    text = b"".join(data for data, _ in file.chunks()).decode()
    if not text.strip():
        return
    if not isinstance(parse_json(text, file.name, 1), dict):
        raise unexpected(file, 1, "one JSON object with an entry for each utterance", text)
    decoder = json.JSONDecoder(object_pairs_hook=tuple)

    def skip_separators(position: int) -> int:
        separators = _SEPARATORS.match(text, position)
        return separators.end() if separators else position

    line, previous_start, start = 1, 0, skip_separators(text.index("{") + 1)
    while text[start] != "}":
        line += text.count("\n", previous_start, start)
        key, end = decoder.raw_decode(text, start)
        try:
            value, end = decoder.raw_decode(text, skip_separators(end))
        except RecursionError:
            raise InputError.at(file.name, line, "the JSON is nested too deeply. Mend it.") from None
        yield line, key, value
        previous_start, start = start, skip_separators(end)


def read_mlm(source: Source) -> Iterator[Utterance]:
    """Read objects that map each id to its hypotheses "hyp_1", "hyp_2" and so on, and perhaps to a "ref"."""
    for file in source.files:
        for line, key, pairs in _members(file):
            if not isinstance(pairs, tuple):
                message = f'{quote(key)} is not an object of "hyp_1", "hyp_2", ... Mend it, or check nbest_format=.'
                raise InputError.at(file.name, line, message)
            utterance = Utterance(key, file.name, line, dict(pairs).get("ref"))
            by_rank: dict[int, Any] = {}
            for name, entry in pairs:
                if not name.startswith("hyp"):
                    continue
                if not WHOLE_NUMBER.fullmatch(rank := name.removeprefix("hyp_")) or int(rank) in by_rank:
                    message = f'{quote(name)} of {quote(key)} has no rank of its own. Name them "hyp_1", "hyp_2", ...'
                    raise InputError.at(file.name, line, message)
                by_rank[int(rank)] = dict(entry) if isinstance(entry, tuple) else entry
            if not by_rank and any(name != "ref" for name, _ in pairs):
                message = f'{quote(key)} has no "hyp_1", "hyp_2", ... Mend it, or check nbest_format=.'
                raise InputError.at(file.name, line, message)
            for _, entry in sorted(by_rank.items()):
                _add_hypothesis(utterance, entry, file.name, line)
            yield utterance
