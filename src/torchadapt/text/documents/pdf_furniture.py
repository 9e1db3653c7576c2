"""The furniture of PDF pages is no prose: running headers and footers, page numbers and tables of contents."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from .pdf_lines import Line, Page, usual_size

Row = list[Line]

_NUMBER = r"(?:\d{1,4}|(?=[ivxl])l?x{0,3}(?:ix|iv|v?i{0,3}))"
_ANY_NUMBER = re.compile(rf"\d+|\b{_NUMBER}\b")
_PAGE_NUMBER = re.compile(rf"[-–— ]*(?:page |p\. ?)?{_NUMBER}(?: ?(?:/|of) ?\d+)?[-–— ]*", re.IGNORECASE)
_LEADER = re.compile(rf"(?:[.·…_] ?){{4}} ?{_NUMBER}$")
_CONTENTS = re.compile(r"(?:table of )?contents|list of (?:tables|figures)", re.IGNORECASE)
_MARGIN_ROWS = 3


def _rows(page: Page) -> list[Row]:
    """Return the lines that share a baseline, from the top of the page down."""
    rows: list[Row] = []
    for line in sorted(page.lines, key=lambda line: -line.baseline):
        if rows and rows[-1][0].baseline - line.baseline < 0.4 * line.size:
            rows[-1].append(line)
        else:
            rows.append([line])
    return [sorted(row, key=lambda line: line.left) for row in rows]


def _text(row: Row) -> str:
    return " ".join(line.text for line in row)


def _outer_rows(rows: list[Row], edge: float, height: float) -> list[Row]:
    """Return the first rows, if they are near the page's `edge` and a gap sets them apart from the others."""
    for count, (row, following) in enumerate(pairwise(rows[: _MARGIN_ROWS + 1]), 1):
        if abs(row[0].baseline - edge) > 0.2 * height:
            break
        if abs(row[0].baseline - following[0].baseline) > 1.7 * row[0].size:
            return rows[:count]
    return []


def _marks(row: Row) -> set[object]:
    """Return what a running row shares with others: its text apart from numbers, or how it counts the pages."""
    text = _text(row)
    if text.endswith((".", "?", "!")):
        return {text}
    numbers = [word for word in (text.partition(" ")[0], text.rpartition(" ")[2]) if re.fullmatch(r"\d{1,4}", word)]
    return {_ANY_NUMBER.sub("0", text), *(int(number) - row[0].page for number in numbers)}


def _running_rows(pages: list[Page], page_rows: list[list[Row]]) -> Iterator[Row]:
    """Yield the outer rows at those heights where most such rows repeat, and those that are evident by themselves."""
    body_size = usual_size(line for page in pages for line in page.lines)
    outer: dict[int, list[Row]] = defaultdict(list)
    rows_at: Counter[int] = Counter()
    for page, rows in zip(pages, page_rows, strict=True):
        if len(rows) == 1 and _PAGE_NUMBER.fullmatch(_text(rows[0])):
            yield rows[0]
        for edge, inward in ((page.height, rows), (0.0, rows[::-1])):
            rows_at.update(round(row[0].baseline - edge) for row in rows)
            for row in _outer_rows(inward, edge, page.height):
                size, in_margin = usual_size(row), abs(row[0].baseline - edge) < 0.075 * page.height
                is_small_print = in_margin and size < 0.95 * body_size and not _text(row).endswith(".")
                has_number = _PAGE_NUMBER.fullmatch(row[0].text) or _PAGE_NUMBER.fullmatch(row[-1].text)
                if is_small_print or (has_number and row is inward[0] and (in_margin or len(row) == 1)):
                    yield row
                if in_margin or size < 1.25 * body_size:
                    outer[round(row[0].baseline - edge)].append(row)
    for height, rows in outer.items():
        counts = Counter(mark for row in rows for mark in _marks(row))
        repeated = [row for row in rows if any(counts[mark] > 1 for mark in _marks(row))]
        # Where the body's text also stands at this height, the rows must repeat on most of those pages.
        if 2 * len(repeated) > rows_at[height] or (len(repeated) > 2 and len(rows) == rows_at[height]):
            yield from rows


def _constant_rows(page_rows: list[list[Row]]) -> Iterator[Row]:
    """Yield the first and last rows that most pages share, apart from numbers, even if no gap sets them apart."""
    filled = [rows for rows in page_rows if len(rows) > 2]
    for end in (0, -1):
        alike = defaultdict(list)
        for rows in filled:
            alike[re.sub(r"\d+", "0", _text(rows[end])), rows[end][0].size].append(rows[end])
        for (text, _), rows in alike.items():
            is_exact = len(set(map(_text, rows))) == 1
            counts_pages = "page 0" in text.lower() or _PAGE_NUMBER.fullmatch(text)
            if len(rows) > max(1, len(filled) / 2) and (counts_pages or (is_exact and not text.endswith("."))):
                yield from rows


def _ends_in_page_number(row: Row) -> bool:
    return re.search(rf"(?:^|\. ){_NUMBER}$", row[-1].text) is not None and " " in _text(row)


def _contents_rows(rows: list[Row]) -> list[Row]:
    """Return the rows of a table of contents, whose entries lead to page numbers by dots or follow its title."""
    titles = [index for index, row in enumerate(rows) if _CONTENTS.fullmatch(_text(row))]
    entries = [index for index, row in enumerate(rows) if _LEADER.search(_text(row)[-20:])]
    if titles or len(entries) > 2:
        numbered = (index for index, row in enumerate(rows) if _ends_in_page_number(row))
        entries = sorted({*entries, *(index for index in numbered if not titles or index > titles[0])})
    if not entries:
        return []
    # An entry that is too long for a row has its number in a later one.
    wrapped = [index for before, after in pairwise(entries) if after - before <= 4 for index in range(before, after)]
    return [rows[index] for index in {*titles, *entries, *wrapped}]


def body_lines(pages: list[Page]) -> list[Line]:
    """Return the lines of all pages without their furniture."""
    page_rows = [_rows(page) for page in pages]
    contents = (row for rows in page_rows for row in _contents_rows(rows))
    rows = [*_running_rows(pages, page_rows), *_constant_rows(page_rows), *contents]
    furniture = {line for row in rows for line in row}
    return [line for page in pages for line in page.lines if line not in furniture]
