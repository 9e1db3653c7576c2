"""A speaker has the steps of `spoken` that all languages share, around the rules of one language."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from ..spelling import Spelling
from ..symbols import SYMBOLS
from .languages import rules_for

VERSION = 1
"""A model stores this. Once it is released, rules that give other words need a new version, beside the old ones."""

_MARKS = SYMBOLS - {"#0"}  # In prose, that is a number.
_INVISIBLE = "\u00ad\u200e\u200f\u2060\ufeff\ufe0e\ufe0f"  # These may stand within a word.
_NAME = re.compile(r"<\w++>|(?=\d*+[^\W\d_])(?:[^\W_]|['+$])++")  # Those with punctuation are a cutter's concern.


@cache
def _unsaid() -> dict[int, str]:
    """This takes out symbols, emoji, control characters and digits that are not decimal."""
    categories = {"Sm", "Sc", "Sk", "So", "Cc", "Co", "No"}
    table = {code: " " for code in range(0x1FB00) if unicodedata.category(chr(code)) in categories}
    return table | dict.fromkeys(map(ord, "\u200b\u20e3"), " ")


class Speaker:
    """A speaker of `spelling.language` leaves alone the words whose keys are in `kept`, with spaces between them."""

    def __init__(self, kept: str, spelling: Spelling) -> None:
        self._kept, self._key = set(kept.split(" ")) - {""}, spelling.key
        self._rules = rules_for(spelling.language)

    def _is_kept(self, word: str) -> bool:
        return word in _MARKS or (bool(self._kept) and self._key(word) in self._kept)

    def said(self, data: bytes) -> bytes:
        """Write the numbers, symbols and abbreviations of UTF-8 lines as words."""
        text = data.decode(errors="replace")
        if not text.isascii():
            for character in _INVISIBLE:
                text = text.replace(character, "")
        return self._rules(text, self._is_kept).encode()

    def _without_symbols(self, word: str) -> str:
        bare = word.translate(_unsaid())
        if bare == word or self._is_kept(word):
            return word
        return " ".join(part.strip("'") for part in bare.split(" "))

    def without_symbols(self, words: list[str]) -> list[str]:
        """Split words at the symbols that the rules did not say."""
        return [word if word.isalpha() else " ".join(map(self._without_symbols, word.split(" "))) for word in words]


def words_to_leave(fixed: Iterable[str], spelling: Spelling) -> set[str]:
    """Return the keys of the words of a fixed vocabulary that the rules must leave alone, so that they stay matched.

    These are names such as `mp3` and `c++`, and whatever would be said with a word that the vocabulary lacks.
    """
    keys = set(spelling.key(" ".join(word for word in fixed if word not in SYMBOLS)).split(" "))
    listed = [key for key in keys if key and key == "".join(key.split())]
    said = spelling.key(Speaker("", spelling).said("\n".join([*listed, ""]).lower().encode()).decode()).split("\n")
    names = {key for key in listed if _NAME.fullmatch(key) and not key.replace("'", "").isalpha()}
    return names | {
        key for key, line in zip(listed, said, strict=False) if key.isalnum() and not keys.issuperset(line.split())
    }


speaker = lru_cache(maxsize=4)(Speaker)
