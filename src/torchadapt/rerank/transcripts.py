"""Transcripts as Kaldi text (`id words`) or sclite trn (`words (id)`). Imports no torch."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import IO, Literal

import numpy as np

from ..base.errors import InputError, quote
from ..text.settings import FileSettings
from ..text.source import Source
from ..text.stream import TextFile

MAX_ALIGNMENT_CELLS = 25_000_000

Layout = Literal["kaldi", "trn"]

_TRN_ID = re.compile(r"\(\s*([^\s()]+)\s*\)\s*$")
_BRACES = re.compile(r"\{([^{}]*)\}")


def tidy(text: str) -> str:
    """The words with single spaces, without the `<s>` and `</s>` around them."""
    words = text.split()
    start, end = 0, len(words)
    while start < end and words[start] == "<s>":
        start += 1
    while start < end and words[end - 1] == "</s>":
        end -= 1
    return " ".join(words[start:end])


def filled_lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """The lines that hold more than white space of any kind."""
    return ((line, text) for line, text in file.lines() if not text.isspace())


def split_kaldi(text: str) -> tuple[str, str]:
    key, *rest = text.split(None, 1)
    return key, "".join(rest)


def _advance(row: np.ndarray, words: Sequence[str], codes: Mapping[str, int], target: np.ndarray) -> np.ndarray:
    """Extends a row of edit distances to the prefixes of `target` by `words`."""
    steps = np.arange(len(row), dtype=np.int32)
    for word in words:
        new = row + 1
        np.minimum(new[1:], row[:-1] + (target != codes.get(word, -1)), out=new[1:])
        row = np.minimum.accumulate(new - steps) + steps
    return row


def _closest(slots: list[list[list[str]]], hypothesis: list[str]) -> list[str]:
    """One alternative from each slot, so that the whole has the fewest word edits; the earlier one on a tie."""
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
        best = int(np.argmin([(each + suffix[::-1]).min() for each in rows]))
        row = rows[best]
        chosen += slot[best]
    return chosen


def _resolve(text: str, hypothesis: str | None, file: str, line: int) -> str:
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
    """The lines of a file, a folder or a glob of transcripts, before their layout is known."""

    def __init__(self, path: str, settings: FileSettings) -> None:
        source = Source(path, settings)
        self.name, self.files = source.name, source.files
        self.rows = [(file.name, line, text) for file in self.files for line, text in filled_lines(file)]
        if not self.rows:
            raise InputError.at(self.name, None, "is empty. Give lines such as `id words` or `words (id)`.")
        self._records = [row for row in self.rows if not row[2].startswith(";;")]
        self.keys: dict[Layout, list[str]] = {
            "kaldi": [split_kaldi(text)[0] for _, _, text in self.rows],
            "trn": [match[1] for _, _, text in self._records if (match := _TRN_ID.search(text))],
        }

    def matches(self, layout: Layout, ids: Collection[str]) -> int:
        return len({key for key in self.keys[layout] if key in ids})

    def layout(self, ids: Collection[str] = ()) -> Layout:
        """The layout that finds more of `ids`; on a tie, trn if most lines end in parentheses."""
        kaldi, trn = self.matches("kaldi", ids), self.matches("trn", ids)
        is_trn = trn > kaldi if trn != kaldi else 2 * len(self.keys["trn"]) > len(self._records)
        return "trn" if is_trn else "kaldi"

    def by_id(self, best: Mapping[str, str]) -> dict[str, str]:
        """`best` has the hypotheses that decide among alternatives; without one, the first is taken."""
        layout = self.layout(best)
        found: dict[str, str] = {}
        for file, line, text in self._records if layout == "trn" else self.rows:
            if layout == "kaldi":
                key, words = split_kaldi(text)
            elif match := _TRN_ID.search(text):
                key, words = match[1], _resolve(tidy(text[: match.start()]), best.get(match[1]), file, line)
            else:
                message = f"expected `words (id)` as on the other lines, found {quote(text)}. Add the id."
                raise InputError.at(file, line, message)
            if key in found:
                message = f"the id {quote(key)} occurs twice. Give each utterance one line: `id words` or `words (id)`."
                raise InputError.at(file, line, message)
            found[key] = tidy(words)
        return found

    def by_line(self) -> list[str]:
        """Every line as a sentence, blank ones too."""
        lines = (data.decode().split("\n")[:-1] for file in self.files for data, _ in file.chunks())
        return [tidy(text) for chunk in lines for text in chunk]


def read_transcripts(path: str, settings: FileSettings) -> dict[str, str]:
    """Texts by id from Kaldi text or sclite trn. Of trn alternatives, the first is taken."""
    return Transcripts(path, settings).by_id({})


def write_transcripts(
    ids: Sequence[str], texts: Sequence[str], format: Literal["kaldi", "trn"], file: IO[bytes]
) -> None:
    lines = []
    for key, text in zip(ids, texts, strict=True):
        if key.split() != [key]:
            raise InputError(f"the id {quote(key)} is empty or holds a space, so it cannot be written. Rename it.")
        if format == "trn" and ("(" in key or ")" in key):
            raise InputError(f"the id {quote(key)} holds a parenthesis, which trn cannot. Write Kaldi text instead.")
        lines.append(" ".join([*text.split(), f"({key})"] if format == "trn" else [key, *text.split()]) + "\n")
    file.write("".join(lines).encode())
