"""The words of a PDF page become lines. A table's row gives a line for each of its cells."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

LABEL = re.compile(r"(?:[•◦▪▫■□●○‣⁃∙·►▸➢✓\x7f\ue000-\uf8ff]|[-–*](?= |$)|\(?(?:\d{1,2}|[a-z]|[ivx]+)[.)](?= |$)) ?")
"""A list item starts with such a bullet or number."""

_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_ACCENTS = dict(zip("´¨ˆ˜ˇ˚¸", "\u0301\u0308\u0302\u0303\u030c\u030a\u0327", strict=True))
_LOOSE_ACCENT = re.compile(rf"([{''.join(_ACCENTS)}])([A-Za-zı])")
_NOTE_MARK = re.compile(r"[\d,*†‡]+")
_RAISED_DIGITS = re.compile(r"(?:^|(?<=[\s.,:;”])|(?<=[^\W\d_]{3}))[⁰¹²³⁴-⁹]+")
_SECTION_NUMBER = re.compile(r"(?:\d+|[A-Z])(?:\.\d+)+\.?")


class Word(NamedTuple):
    """A word, or its part in one font, is measured in points from the left and the foot of its page."""

    text: str
    left: float
    right: float
    baseline: float
    size: float
    is_monospaced: bool
    is_bold: bool
    after_space: bool


@dataclass(frozen=True, eq=False, slots=True)
class Line:
    """A line has the size of most of its letters, and is monospaced or bold only if all of them are."""

    text: str
    page: int
    left: float
    right: float
    baseline: float
    size: float
    is_monospaced: bool
    is_bold: bool
    first_word_width: float


@dataclass(frozen=True)
class Page:
    """A page holds its lines in the order in which they are drawn."""

    height: float
    lines: list[Line]


def usual_size(pieces: Iterable[Word | Line]) -> float:
    """Return the size that most letters have."""
    letters: Counter[float] = Counter()
    for piece in pieces:
        letters[piece.size] += len(piece.text)
    return max(letters, key=letters.__getitem__, default=0.0)


def _rows(words: list[Word]) -> Iterator[list[Word]]:
    """Yield the runs of words that stand on one baseline."""
    start = 0
    for index, (before, word) in enumerate(pairwise(words), 1):
        if abs(word.baseline - before.baseline) > 0.55 * max(word.size, before.size):
            yield words[start:index]
            start = index
    if words:
        yield words[start:]


def _cells(row: list[Word]) -> Iterator[list[Word]]:
    """Cut a row at the gaps that are too wide for spaces, even for those of a justified line."""
    gaps = [max(word.left - before.right, before.left - word.right) for before, word in pairwise(row)]
    space = median_low([gap for gap, word in zip(gaps, row[1:], strict=True) if word.after_space] or [0.0])
    start = 0
    for index, gap in enumerate(gaps, 1):
        before = row[index - 1]
        is_label = index == 1 and (LABEL.fullmatch(before.text) or _SECTION_NUMBER.fullmatch(before.text))
        widest = max(0.9 * before.size, 2 * space) * (1.6 if before.text[-1] in ".,:;?!" else 1)
        if gap > min(widest, 3 * before.size) and not is_label:
            yield row[start:index]
            start = index
    yield row[start:]


def _mended(text: str) -> str:
    """Undo ligatures, drop footnotes' digits, and join surrogate pairs and the accents that TeX draws apart."""
    if text.isascii():
        return text
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").translate(_LIGATURES)
    text = _LOOSE_ACCENT.sub(_accented, _RAISED_DIGITS.sub("", text)).strip()
    return unicodedata.normalize("NFC", text)


def _accented(match: re.Match[str]) -> str:
    letter = unicodedata.normalize("NFC", match[2].replace("ı", "i") + _ACCENTS[match[1]])
    is_apostrophe = match[1] == "´" and match[2] not in "aeiouıAEIOU"
    return letter if len(letter) == 1 and not is_apostrophe else match[0]


def _line(cell: list[Word], page: int) -> Line:
    size = usual_size(cell)
    baseline = next(word.baseline for word in cell if word.size == size)
    parts = []
    for word in cell:
        is_raised = word.size < 0.9 * size and word.baseline > baseline + 0.2 * size
        opens_note = word is cell[0] and word.size < 0.9 * size
        is_mark = (is_raised or opens_note) and _NOTE_MARK.fullmatch(word.text)
        parts.append(" " * word.after_space + ("" if is_mark else word.text))
    lettered = [word for word in cell if any(map(str.isalpha, word.text))] or cell
    first_word_end = next((before for before, word in pairwise(cell) if word.after_space), cell[-1]).right
    return Line(
        text=_mended(" ".join("".join(parts).split())),
        page=page,
        left=min(word.left for word in cell),
        right=max(word.right for word in cell),
        baseline=baseline,
        size=size,
        # Every font for Chinese or Japanese has letters of one width.
        is_monospaced=all(word.is_monospaced and max(word.text) < "\u3000" for word in lettered),
        is_bold=all(word.is_bold for word in lettered),
        first_word_width=first_word_end - cell[0].left,
    )


def page_of(number: int, height: float, words: list[Word]) -> Page:
    """Make the lines of a page, without the raised numbers that point to footnotes."""
    lines = (_line(cell, number) for row in _rows(words) for cell in _cells(row))
    return Page(height, [line for line in lines if line.text])
