"""Each language has rules that write its numbers, symbols and abbreviations as words."""

from collections.abc import Callable
from functools import partial

from . import english
from .world import rules
from .world.numerals import has_numerals

Rules = Callable[[str, Callable[[str], bool]], str]
"""Rules rewrite many lines at once, and keep their number. They leave a word alone if their second argument says so.

They need not mind case or punctuation, which later steps take out.
"""


def _unchanged(text: str, is_kept: Callable[[str], bool]) -> str:
    return text


def rules_for(language: str) -> Rules:
    """Return the rules of the language with this code."""
    if language == "en":
        return english.said
    return partial(rules.said, language) if has_numerals(language) else _unchanged
