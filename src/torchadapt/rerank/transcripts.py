"""This module reads and writes Kaldi text (`id words`) and sclite trn (`words (id)`). It imports no torch."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import IO, Literal

import numpy as np

from ..base.errors import InputError, quote
from ..text.formats import require_reference_file
from ..text.settings import FileSettings
from ..text.source import Source
from .formats.lines import source_lines, split_kaldi, tidy

MAX_ALIGNMENT_CELLS = 25_000_000

Layout = Literal["kaldi", "trn"]

_TRN_ID = re.compile(r"\(\s*([^\s()]+)\s*\)\s*$")
_BRACES = re.compile(r"\{([^{}]*)\}")


def _advance(row: np.ndarray, words: Sequence[str], codes: Mapping[str, int], target: np.ndarray) -> np.ndarray:
    """Extend by `words` a row of edit distances to the prefixes of `target`, which is written in `codes`."""
    steps = np.arange(len(row), dtype=np.int32)
    for word in words:
        next_row = row + 1
        np.minimum(next_row[1:], row[:-1] + (target != codes.get(word, -1)), out=next_row[1:])
        row = np.minimum.accumulate(next_row - steps) + steps
    return row


def _closest(slots: list[list[list[str]]], hypothesis: list[str]) -> list[str]:
    """Choose one alternative from each slot, so that the whole is the fewest word edits away from `hypothesis`.

    On a tie, the earlier alternative wins.
    """
    codes = {word: code for code, word in enumerate(hypothesis)}
    target = np.array([codes[word] for word in hypothesis], np.int32)
    row = np.arange(len(target) + 1, dtype=np.int32)
    suffixes = [row]
    for slot in slots[:0:-1]:
        rows = [_advance(suffixes[-1], words[::-1], codes, target[::-1]) for words in slot]
        suffixes.append(np.min(rows, axis=0))
    chosen: list[str] = []
    for slot, suffix in zip(slots, reversed(suffixes), strict=True):
        rows = [_advance(row, words, codes, target) for words in slot]
        best = int(np.argmin([(prefix + suffix[::-1]).min() for prefix in rows]))
        row = rows[best]
        chosen += slot[best]
    return chosen


def _resolve_alternatives(text: str, hypothesis: str | None, file: str, line: int) -> str:
    """Replace each `{ a / b c / @ }` by the alternative that suits `hypothesis` best, or without one by the first."""
    if "{" not in text or "/" not in text:
        return text
    slots: list[list[list[str]]] = []
    for index, piece in enumerate(_BRACES.split(text)):
        if index % 2 == 0:
            if "{" in piece or "}" in piece:
                message = "the braces are nested or unpaired. Write alternatives as { a / b c / @ }."
                raise InputError.at(file, line, message)
            slots.append([piece.split()])
        elif "/" in piece:
            slots.append([[word for word in choice.split() if word != "@"] for choice in piece.split("/")])
        else:
            slots.append([f"{{{piece}}}".split()])
    if hypothesis is None:
        return " ".join(word for slot in slots for word in slot[0])
    words = hypothesis.split()
    if sum(len(choice) + 1 for slot in slots for choice in slot) * len(words) > MAX_ALIGNMENT_CELLS:
        message = "is too long to choose among its alternatives. Split the utterance, or remove the alternatives."
        raise InputError.at(file, line, message)
    return " ".join(_closest(slots, words))


class Transcripts:
    """This class holds the lines of a file, a folder or a glob of transcripts, before their layout is known."""

    def __init__(self, path: str, settings: FileSettings) -> None:
        source = Source(path, settings)
        self.name, self.files = source.name, source.files
        for file in self.files:
            require_reference_file(file, settings)
        self.rows = [(file.name, line, text) for file, line, text in source_lines(source)]
        if not self.rows:
            raise InputError.at(self.name, None, "is empty. Give lines such as `id words` or `words (id)`.")
        self._uncommented = [row for row in self.rows if not row[2].startswith(";;")]
        self.keys: dict[Layout, list[str]] = {
            "kaldi": [split_kaldi(text)[0] for _, _, text in self.rows],
            "trn": [match[1] for _, _, text in self._uncommented if (match := _TRN_ID.search(text))],
        }

    def matches(self, layout: Layout, ids: Collection[str]) -> int:
        """Count how many of `ids` the lines have if they are read in `layout`."""
        return len({key for key in self.keys[layout] if key in ids})

    def layout(self, ids: Collection[str] = ()) -> Layout:
        """Return the layout that finds more of `ids`. On a tie, it is trn if most lines end in parentheses."""
        kaldi, trn = self.matches("kaldi", ids), self.matches("trn", ids)
        is_trn = trn > kaldi if trn != kaldi else 2 * len(self.keys["trn"]) > len(self._uncommented)
        return "trn" if is_trn else "kaldi"

    def by_id(self, best: Mapping[str, str]) -> dict[str, str]:
        """Return the texts by id. The hypotheses in `best` decide among alternatives; without one, the first wins."""
        layout = self.layout(best)
        found: dict[str, str] = {}
        for file, line, text in self._uncommented if layout == "trn" else self.rows:
            if layout == "kaldi":
                key, words = split_kaldi(text)
            elif match := _TRN_ID.search(text):
                key = match[1]
                words = _resolve_alternatives(tidy(text[: match.start()]), best.get(key), file, line)
            else:
                message = f"expected `words (id)` as on the other lines, found {quote(text)}. Add the id."
                raise InputError.at(file, line, message)
            if key in found:
                message = f"the id {quote(key)} occurs twice. Give each utterance one line: `id words` or `words (id)`."
                raise InputError.at(file, line, message)
            found[key] = tidy(words)
        return found

    def by_line(self) -> list[str]:
        """Return every line as a sentence, blank ones too."""
        chunks = (data.decode().split("\n")[:-1] for file in self.files for data, _ in file.chunks())
        return [tidy(text) for lines in chunks for text in lines]


def read_transcripts(path: str, settings: FileSettings) -> dict[str, str]:
    """Read texts by id from Kaldi text or sclite trn. Of the alternatives in trn, the first is taken."""
    return Transcripts(path, settings).by_id({})


def write_transcripts(ids: Sequence[str], texts: Sequence[str], format: Layout, file: IO[bytes]) -> None:
    """Write a line for each id, or nothing at all if `format` cannot hold one of them."""
    lines = []
    for key, text in zip(ids, texts, strict=True):
        if key.split() != [key]:
            raise InputError(f"the id {quote(key)} is empty or holds a space, so it cannot be written. Rename it.")
        if format == "trn" and ("(" in key or ")" in key):
            raise InputError(f"the id {quote(key)} holds a parenthesis, which trn cannot. Write Kaldi text instead.")
        lines.append(" ".join([*text.split(), f"({key})"] if format == "trn" else [key, *text.split()]) + "\n")
    file.write("".join(lines).encode())
