"""This program prints the words of the PDF file on its standard input, as a line of JSON for each page.

`pdf.py` runs it as a process of its own, so it imports nothing from the package. A page is its height and its words,
in the order in which they are drawn. A word has the fields of `pdf_lines.Word`. A refusal is an exit status.
"""

import ctypes
import json
import math
import re
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import pypdfium2
import pypdfium2.raw as pdfium

ENCRYPTED = 3

_MONOSPACED = re.compile(rb"mono(?!type)|courier|consol|menlo|typewriter|sourcecode|cmtt|sftt|txtt", re.IGNORECASE)
_BOLD = re.compile(rb"bold|black|heavy|demi|-medi$|cmbx|sfbx", re.IGNORECASE)
_LINE_END_HYPHENS = (2, 0xFFFE)


class Style(NamedTuple):
    """A style is what the characters of one drawn string share. `turns` counts quarter turns from the horizontal."""

    size: float
    turns: int
    is_monospaced: bool
    is_bold: bool


def _is_monospaced(font: Any, name: bytes) -> bool:
    widths, width = set(), ctypes.c_float()
    for letter in "ilmw":
        pdfium.FPDFFont_GetGlyphWidth(font, ord(letter), 1000, width)
        widths.add(round(width.value))
    # The letters that a subset lacks share a default width, which is seldom that of a typewriter.
    return bool(_MONOSPACED.search(name)) or (len(widths) == 1 and widths.pop() in (525, 600, 602))


def _is_artifact(drawn: Any) -> bool:
    """Tell whether the file marks a string as no part of its text, as Word does with headers and footers."""
    name, length = (ctypes.c_ushort * 16)(), ctypes.c_ulong()
    for index in range(pdfium.FPDFPageObj_CountMarks(drawn)):
        pdfium.FPDFPageObjMark_GetName(pdfium.FPDFPageObj_GetMark(drawn, index), name, ctypes.sizeof(name), length)
        if bytes(name)[: length.value] == "Artifact\0".encode("utf-16-le"):
            return True
    return False


def _style(text: Any, index: int, drawn: Any) -> Style | None:
    """Return the style of a string, or None for an artifact or a slanting watermark."""
    matrix, name = pdfium.FS_MATRIX(), ctypes.create_string_buffer(256)
    pdfium.FPDFText_GetMatrix(text, index, matrix)
    turns = math.atan2(matrix.b, matrix.a) / (math.pi / 2)
    if abs(turns - round(turns)) > 0.1 or _is_artifact(drawn):
        return None
    font = pdfium.FPDFTextObj_GetFont(drawn)
    pdfium.FPDFFont_GetBaseFontName(font, name, len(name))
    size = abs(pdfium.FPDFText_GetFontSize(text, index)) * math.hypot(matrix.c, matrix.d)
    return Style(
        max(round(size, 1), 0.1), round(turns) % 4, _is_monospaced(font, name.value), bool(_BOLD.search(name.value))
    )


def _upright(x: float, y: float, turns: int) -> tuple[float, float]:
    return ((x, y), (y, -x), (-x, -y), (-y, x))[turns]


def _runs(text: Any) -> Iterator[tuple[str, int, int, bool]]:
    """Yield each run of characters within one word and one drawn string: its text, its ends, and if a space leads."""
    letters: list[str] = []
    first, last_address, after_space = 0, b"", True
    count = pdfium.FPDFText_CountChars(text)
    for index in range(count):
        code = pdfium.FPDFText_GetUnicode(text, index)
        letter = "-" if code in _LINE_END_HYPHENS else chr(code) if 0 < code <= sys.maxunicode else "\ufffd"
        address = b"" if letter.isspace() else bytes(pdfium.FPDFText_GetTextObject(text, index))
        if letters and address != last_address:
            yield "".join(letters), first, index - 1, after_space
            letters, after_space = [], False
        if address:
            first = first if letters else index
            letters.append(letter)
        else:
            after_space = True
        last_address = address
    if letters:
        yield "".join(letters), first, count - 1, after_space


def _page(page: Any) -> tuple[float, list[Any]]:
    """Return a page's height and words, turned so that they run from left to right and measured from its foot."""
    text_page = page.get_textpage()
    text, box, x, y = text_page.raw, pdfium.FS_RECTF(), ctypes.c_double(), ctypes.c_double()
    styles: dict[bytes, Style | None] = {}
    left, foot, right, top = page.get_bbox()
    heights = [sorted([_upright(left, foot, turns)[1], _upright(right, top, turns)[1]]) for turns in range(4)]
    words, counts = [], [0] * 4
    for letters, first, last, after_space in _runs(text):
        drawn = pdfium.FPDFText_GetTextObject(text, first)
        if (address := bytes(drawn)) not in styles:
            styles[address] = _style(text, first, drawn) if drawn else None
        if style := styles[address]:
            size, turns, is_monospaced, is_bold = style
            edges = []
            for index in (first, last):
                pdfium.FPDFText_GetLooseCharBox(text, index, box)
                edges += [_upright(box.left, box.top, turns)[0], _upright(box.right, box.bottom, turns)[0]]
            pdfium.FPDFText_GetCharOrigin(text, first, x, y)
            baseline = _upright(x.value, y.value, turns)[1] - heights[turns][0]
            place = [round(measure, 1) for measure in (min(edges), max(edges), baseline)]
            words.append((turns, [letters, *place, size, is_monospaced, is_bold, after_space]))
            counts[turns] += 1
    usual = counts.index(max(counts))
    return heights[usual][1] - heights[usual][0], [word for turns, word in words if turns == usual]


def main() -> int:
    try:
        document = pypdfium2.PdfDocument(sys.stdin.buffer.read())
    except pypdfium2.PdfiumError:
        return ENCRYPTED if pdfium.FPDF_GetLastError() in (pdfium.FPDF_ERR_PASSWORD, pdfium.FPDF_ERR_SECURITY) else 1
    for page in document:
        print(json.dumps(_page(page)))
        page.close()
    return 0


if __name__ == "__main__":
    sys.exit(main())
