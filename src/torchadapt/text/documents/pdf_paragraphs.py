"""A PDF file knows only where its lines stand, so its paragraphs are rebuilt from their places and their styles."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import median_low

from .hyphens import Hyphens, cuts_address
from .pdf_lines import LABEL, Line, usual_size

Paragraph = list[Line]

_SENTENCE_END = re.compile(r"[.?!:。？！][\"'”’)\]」]*$")
_CAPTION = re.compile(r"(?:Figure|Fig\.|Table|Listing) [\dA-Z][\d.]*[:.]")
_LOOK_BACK = 40
"""At most so many footnotes, captions and cells may stand between the two parts of a paragraph."""


def _same_size(first: Line, second: Line) -> bool:
    return abs(first.size - second.size) <= 0.06 * first.size


def _is_under(above: Line, line: Line, spacing: float) -> bool:
    """Tell whether `line` stands under `above`, by no more than `spacing` times its size."""
    overlaps = line.left < above.right and above.left < line.right + 3 * line.size
    return line.page == above.page and overlaps and 0 < above.baseline - line.baseline <= spacing * line.size


def _reads_on(before: Line, line: Line) -> bool:
    """Tell whether the words themselves show that a sentence goes on."""
    return before.text.endswith((",", "-")) or (line.text[0].islower() and not _SENTENCE_END.search(before.text))


class Layout:
    """A layout holds a document's usual size of letters, its spacing of lines and the right edges of its columns."""

    def __init__(self, lines: list[Line]) -> None:
        self.body_size = usual_size(lines)
        spacings = defaultdict(list)
        for above, line in pairwise(lines):
            if _is_under(above, line, 2.8) and not _SENTENCE_END.search(above.text) and not line.text[0].isupper():
                spacings[line.size].append((above.baseline - line.baseline) / line.size)
        self._spacings = {size: median_low(found) for size, found in spacings.items()}
        rights = defaultdict(list)
        for line in lines:
            rights[round(line.left)].append(line.right)
        self._column_edges = {left: sorted(found)[len(found) * 4 // 5] for left, found in rights.items()}

    def blocks(self, lines: list[Line]) -> Iterator[list[Line]]:
        """Yield the runs of lines of one size that stand under each other with no added space."""
        start = 0
        for index, (above, line) in enumerate(pairwise(lines), 1):
            spacing = max(1.15 * self._spacings.get(line.size, 0.0), 1.45)
            if not (_is_under(above, line, spacing) and (_same_size(above, line) or _is_inline_code(above, line))):
                yield lines[start:index]
                start = index
        if lines:
            yield lines[start:]

    def wraps(self, before: Line, line: Line, edge: float) -> bool:
        """Tell whether `line` goes on from `before`, which then had no room for its first word left of `edge`."""
        if cuts_address(before.text, line.text):
            return True
        reads_on = _reads_on(before, line)
        if not reads_on:
            if before.is_bold != line.is_bold:
                return False
            edge = max(edge, self._column_edges[round(before.left)])
        if line.is_monospaced and not before.is_monospaced and _SENTENCE_END.search(before.text):
            return False
        slack = (0.3 if reads_on else 0.12) * (edge - before.left)
        return before.right + line.first_word_width + slack >= edge

    def is_heading(self, line: Line) -> bool:
        return line.is_bold or line.size > 1.1 * self.body_size


def _is_inline_code(above: Line, line: Line) -> bool:
    """Tell whether two lines differ in size only as much as code within a sentence does from its words."""
    if above.is_bold or above.is_monospaced or line.is_monospaced:
        return False
    return abs(above.size - line.size) <= 0.2 * line.size and _reads_on(above, line)


def _starts_item(paragraph: Paragraph, line: Line) -> bool:
    """Tell whether a line starts a list item. A number or a dash may as well be the next word of a sentence."""
    label = LABEL.match(line.text)
    if not label:
        return False
    is_bullet = label[0].strip()[-1] not in ".)-–*"
    return is_bullet or bool(LABEL.match(paragraph[0].text) or _SENTENCE_END.search(paragraph[-1].text))


def _is_bare_list(block: list[Line], edge: float) -> bool:
    """Tell whether these are lines without punctuation that are too uneven to have been wrapped."""
    if len(block) < 4 or any(re.search(r"[.,;:?!•。，、]|-$", line.text) for line in block):
        return False
    return any(before.right + line.first_word_width + 2 * line.size < edge for before, line in pairwise(block[1:]))


def _paragraphs_of(block: list[Line], layout: Layout) -> Iterator[Paragraph]:
    edge = sorted(line.right for line in block)[len(block) * 9 // 10]
    if _is_bare_list(block, edge):
        yield from ([line] for line in block)
        return
    paragraph = block[:1]
    for before, line in pairwise(block):
        leaves_code = paragraph[0].is_monospaced and not line.is_monospaced and line.text[0].isupper()
        if leaves_code or _starts_item(paragraph, line) or not layout.wraps(before, line, edge):
            yield paragraph
            paragraph = []
        paragraph.append(line)
    yield paragraph


def _interrupted(paragraphs: list[Paragraph], line: Line, layout: Layout) -> Paragraph | None:
    """Return the paragraph that the end of a column or a page cut off, if `line` goes on with it."""
    for paragraph in reversed(paragraphs[-_LOOK_BACK:]):
        last = paragraph[-1]
        is_smaller = last.size < line.size and not _same_size(last, line)
        is_long = last.right - last.left > 10 * last.size
        is_figure_label = last.page == line.page and not is_long and line.text[0].islower()
        if is_smaller or is_figure_label or _CAPTION.match(paragraph[0].text):
            continue
        in_next_column = line.page == last.page and line.left > last.right and line.baseline > last.baseline
        # The next cell of a table's row also starts higher up and to the right, but level with the cell before it.
        is_column = line.baseline > paragraph[0].baseline + last.size or len(paragraph) > 4
        if not (line.page == last.page + 1 or (in_next_column and is_column)) or not _same_size(last, line):
            return None
        if layout.is_heading(last) or last.is_monospaced != line.is_monospaced or _starts_item(paragraph, line):
            return None
        edge = max(other.right for other in paragraph[-5:] if other.page == last.page and other.left < last.right)
        return paragraph if is_long and not _CAPTION.match(line.text) and layout.wraps(last, line, edge) else None
    return None


def paragraphs_of(lines: list[Line]) -> Iterator[str]:
    """Yield the paragraphs without their bullets. Monospaced ones are code, unless nearly all of the text is so."""
    layout = Layout(lines)
    paragraphs: list[Paragraph] = []
    for block in layout.blocks(lines):
        first, *others = _paragraphs_of(block, layout)
        if start := _interrupted(paragraphs, first[0], layout):
            start += first
        else:
            paragraphs.append(first)
        paragraphs += others
    letters: Counter[bool] = Counter()
    for line in lines:
        letters[line.is_monospaced] += len(line.text)
    is_typescript = letters[True] > 9 * letters[False]
    texts = []
    for paragraph in paragraphs:
        opening = paragraph[0]
        is_code = all(line.is_monospaced for line in paragraph) and opening.size < 1.2 * layout.body_size
        if is_typescript or not is_code:
            is_numbered_heading = layout.is_heading(opening) and opening.text[0].isdigit()
            label = None if is_numbered_heading else LABEL.match(opening.text)
            texts.append("\n".join(line.text for line in paragraph)[label.end() if label else 0 :])
    return map(Hyphens(texts).join, texts)
