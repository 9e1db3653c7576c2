"""This module tells whether prose was wrapped at a fixed width, and which of its lines go on in the next."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from string import punctuation

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..split import numbers, of_next, of_previous
from .ends import CLOSERS, JOINT, SPACED_MARKS, TIGHT_JOINT, UNSPACED_MARKS

BULLET = r"(?:[-*+•◦▪‣·–]|o |#{1,6})[ \t]+"
_NUMBER = r"(?:\d{1,2}(?:\.\d{1,2})*[.)]|\d{1,2}(?:\.\d{1,2})+ |\(?[a-z][.)]|\((?:\d{1,2}|[ivx]{1,4})\))[ \t]+"
_END = rf"[{SPACED_MARKS}{UNSPACED_MARKS}][{CLOSERS.replace(']', '')}\]*_]*"
# These are roughly the letters. RE2 takes longer to compile its own class than to read a small file.
_LETTERS = r"A-Za-z\x{c0}-\x{1fff}\x{3040}-\x{d7ff}"
_WIDTHS = range(28, 136)
_FULL_SHARE = 0.85
_LONGEST_WORD = 24

_HYPHENS = ("-", "‐")
_HYPHEN_AT_JOINT = re.compile(rf"[-‐\xad](?<=[^\W\d_].){JOINT} *(?=(\w+))")
_LAST_WORD = re.compile(r"\b\w+\Z")


def _numbers(values: pa.Array) -> np.ndarray:
    return numbers(values.cast(pa.int64()))


class Layout:
    """A layout has arrays with a value for each line of some UTF-8 text, which ends in a line feed."""

    def __init__(self, data: bytes) -> None:
        codes = np.frombuffer(data, np.uint8)
        self.bounds = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
        buffers = [None, pa.py_buffer(self.bounds), pa.py_buffer(data)]
        self.data, self._codes = data, codes
        self._lines = pa.Array.from_buffers(pa.large_string(), len(self.bounds) - 1, buffers)
        self._texts = pc.utf8_trim_whitespace(self._lines)

    @property
    def is_blank(self) -> np.ndarray:
        return _numbers(pc.binary_length(self._texts)) == 0

    @cached_property
    def widths(self) -> np.ndarray:
        """These are the lines' columns. A tab takes eight, and a Chinese, Japanese or Korean character two."""
        wide = np.flatnonzero((self._codes >= 0xE3) | (self._codes == ord("\t")))
        lines, more = np.searchsorted(self.bounds, wide, "right") - 1, np.where(self._codes[wide] == ord("\t"), 7, 1)
        lengths = _numbers(pc.utf8_length(pc.utf8_rtrim_whitespace(self._lines)))
        return lengths + np.bincount(lines, more, len(lengths)).astype(np.int64)

    def matching(self, pattern: str) -> np.ndarray:
        """Tell for each line whether the pattern is found in it, without the space around it."""
        return _numbers(pc.match_substring_regex(self._texts, pattern)) > 0

    @cached_property
    def is_text(self) -> np.ndarray:
        """This is false for blank lines, for rules and underlines, and for the rows of drawn tables."""
        return self.matching(f"[0-9{_LETTERS}]") & ~self.matching(r"^[|│].*[|│]$")

    @cached_property
    def is_closed(self) -> np.ndarray:
        return self.matching(f"{_END}$")

    @cached_property
    def starts_small(self) -> np.ndarray:
        return _numbers(pc.utf8_is_lower(pc.utf8_slice_codeunits(self._texts, 0, 1))) > 0

    @property
    def starts_capital(self) -> np.ndarray:
        return _numbers(pc.utf8_is_upper(pc.utf8_slice_codeunits(self._texts, 0, 1))) > 0

    @cached_property
    def reaches(self) -> np.ndarray:
        """These are the widths that the lines would have with the first word of the next."""
        space = _numbers(pc.find_substring(self._texts, " "))
        first_words = np.minimum(np.where(space < 0, _numbers(pc.utf8_length(self._texts)), space), _LONGEST_WORD)
        return self.widths + 1 + of_next(first_words)

    @cached_property
    def may_go_on(self) -> np.ndarray:
        """This tells whether the next line could belong to the same paragraph, heading or list item."""
        is_bullet, is_numbered = self.matching(f"^{BULLET}"), self.matching(f"^{_NUMBER}")
        # A number may also end the sentence of the line before, as in "see section / 7. This".
        leads_to_number = self.is_closed | self.matching(r"(?:[:;,]|\band|\bor)$") | is_numbered
        is_item_next = of_next(is_bullet) | (of_next(is_numbered) & leads_to_number)
        return self.is_text & of_next(self.is_text) & ~is_item_next & ~self.matching(r"^#{1,6} ")

    @cached_property
    def width(self) -> int:
        """This is the width that the text was wrapped at, if it was."""
        widths = self.widths[self.may_go_on]
        return int(np.quantile(widths, 0.9, method="higher")) if len(widths) else 0


def is_wrapped(layout: Layout) -> bool:
    """Tell whether lines stop at one margin in mid-sentence, and sentences end elsewhere.

    A list of sentences fails this even if they are all of one length: its marks, if any, stand at the ends of lines.
    """
    if layout.width not in _WIDTHS:
        return False
    is_open, is_full = layout.may_go_on & ~layout.is_closed, layout.reaches > _FULL_SHARE * layout.width
    wraps = is_open & is_full
    goes_on = of_previous(wraps)
    has_margin = wraps.sum() >= max(1, 0.65 * (is_open & (layout.widths > layout.width / 2)).sum())
    if not has_margin or layout.starts_capital[goes_on].mean() > 0.6:
        return False

    at_margin = layout.is_closed & layout.may_go_on & is_full
    has_end_within = layout.matching(f"(?:[{_LETTERS}]{{2}}{_END} +|[{UNSPACED_MARKS}])[{_LETTERS}]")
    within = (has_end_within & (wraps | goes_on)).sum()
    elsewhere = within + (layout.is_closed & goes_on & ~at_margin).sum()
    starts = wraps & ~of_previous(is_open)
    has_capitals = 2 * layout.starts_small[starts].sum() < starts.sum()
    ends_elsewhere = elsewhere > at_margin.sum() and elsewhere >= wraps.sum() / 12
    return bool(ends_elsewhere and (has_capitals or within >= max(2, wraps.sum() / 5)))


@dataclass(frozen=True)
class Wrapping:
    """This is how a file was wrapped. `is_certain` if the user said so. `head` is the file's start."""

    head: Layout
    is_certain: bool

    @cached_property
    def _words(self) -> frozenset[str]:
        tokens = set(self.head.data.decode().lower().replace("‐", "-").split())
        return frozenset(token.strip(punctuation + CLOSERS) for token in tokens)

    @cached_property
    def _breaks_words(self) -> bool:
        """This tells whether the file was hyphenated: the words at its hyphens also occur whole."""
        pairs = pairwise(self.head.data.decode().lower().splitlines())
        halves = [
            (line.split()[-1], after.split()[0]) for line, after in pairs if line.endswith(_HYPHENS) and after.strip()
        ]
        are_whole = [
            (start[:-1] + end).strip(punctuation) in self._words for start, end in halves if start[:-1].isalpha()
        ]
        return 3 * sum(are_whole) > len(are_whole)

    def joins(self, layout: Layout) -> np.ndarray:
        """Tell for each line whether it goes on in the next. A short one before a capital is a heading or the like."""
        before_small, before_other = (0, 0.5) if self.is_certain else (0.5, 0.75)
        shares = np.where(of_next(layout.starts_small), before_small, before_other)
        return layout.may_go_on & (layout.reaches > shares * self.head.width)

    def with_whole_words(self, text: str) -> str:
        """Mend the words that were broken at a `JOINT`."""

        def mended(hyphen: re.Match[str]) -> str:
            last = _LAST_WORD.search(text[max(0, hyphen.start() - 40) : hyphen.start()])
            start, end = last[0].lower() if last else "", hyphen[1].lower()
            if hyphen[1] in ("and", "or", "und", "oder"):  # As in "pre- and post-war".
                return hyphen[0]
            is_guessed = self._breaks_words and hyphen[1].islower() and f"{start}-{end}" not in self._words
            is_one_word = hyphen[0][0] == "\xad" or start + end in self._words or is_guessed
            return TIGHT_JOINT if is_one_word else hyphen[0][0] + TIGHT_JOINT

        has_hyphens = any(hyphen + JOINT in text for hyphen in "-‐\xad")
        return _HYPHEN_AT_JOINT.sub(mended, text) if has_hyphens else text
