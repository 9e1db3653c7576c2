"""These rules write English as it is said."""

import re
from collections.abc import Callable

from ..rewriting import rewritten
from .abbreviations import ABBREVIATIONS, has_abbreviation
from .figures import AFTER_WORDS, JOINED, NUMBERS, RANGES
from .signs import ADDRESSES, BEFORE_NUMBERS, SYMBOLS

_PASSES = [ADDRESSES, ABBREVIATIONS, BEFORE_NUMBERS, AFTER_WORDS, JOINED, RANGES, NUMBERS, SYMBOLS]
_SIGN = re.compile(r"[\d&%@+=#°§№×÷±≤≥≠≈−∞€£²³¼-¾⅐-⅞]|\w\.\w|://|\bw/")
_POSSESSIVE_AFTER_STOP = re.compile(r"\.(?<=\.[A-Za-z]\.)(?=['’]s\b)")
_SUBSCRIPT = re.compile("[₀-₉]")


def _is_marked(token: str) -> bool:
    return has_abbreviation(token) or (not token.isalpha() and bool(_SIGN.search(token)))


def said(text: str, is_kept: Callable[[str], bool]) -> str:
    """Write the numbers, symbols, abbreviations and addresses of `text` as words."""
    text = _POSSESSIVE_AFTER_STOP.sub("", text)
    if not text.isascii():
        text = _SUBSCRIPT.sub(lambda digit: str(ord(digit[0]) - ord("₀")), text)
    return rewritten(text, _is_marked, is_kept, _PASSES)
