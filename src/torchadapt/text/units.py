"""These steps cut words at their punctuation or into characters, and keep whole what a fixed vocabulary has."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from .spelling import Spelling
from .symbols import SYMBOLS

UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f"
"""These ranges hold the scripts that are written without spaces: Thai, Lao, Burmese, Khmer, kana and Han."""

_LETTER = "[A-Za-zÀ-ÖØ-öø-\u052f\u1e00-\u1eff]"  # These are Latin, Greek and Cyrillic, with their accents.
_LETTERS = re.compile(f"{_LETTER}+(?:['’]{_LETTER}+)*")
_DIGITS = re.compile("[0-9]+")
_SPACED = re.compile("[!-\u052f\u1e00-\u1eff’]+")
_STRETCHES = re.compile(rf"{_SPACED.pattern}|\S")
_ALPHANUMERICS = re.compile(rf"(?:{_LETTER}|[0-9]|(?<={_LETTER})['’](?={_LETTER}))+|\S")
_RUNS = re.compile(rf"{_LETTERS.pattern}|{_DIGITS.pattern}|\S")
_OPENING, _CLOSING = '"“„«(¿¡', '.,;:!?…"”»)'
_ANY_HYPHENATED = "*-*"  # Among the kept words, this stands for all that have no punctuation but hyphens.
_LONGEST_HYPHENATED = 40  # This counts segments.
_WHOLE = SYMBOLS - {"#0"}  # In prose, that is a number.


@cache
def _punctuation() -> dict[int, str]:
    table = {code: " " for code in range(0x1F000) if unicodedata.category(chr(code)).startswith("P")}
    return table | {ord("'"): "'", ord("’"): "'"}


@cache
def _segments() -> re.Pattern[str]:
    """This finds a run without punctuation, with any apostrophes within it, as group 1, or else one character."""
    run = f"[^{re.escape(''.join(map(chr, _punctuation())))}]+"
    return re.compile(f"({run}(?:['’]+{run})*)|.")


def _stripped(word: str) -> str:
    return " ".join(part.strip("'") for part in word.translate(_punctuation()).split(" "))


def _owns_its_punctuation(key: str, keys: set[str]) -> bool:
    """Tell `e-mail` and `p.m.` from a mere comma, and from `no.`, which in a text is `no` at a sentence's end."""
    if not _stripped(key).strip():
        return False
    bare = key.lstrip(_OPENING).rstrip(_CLOSING)
    is_initial = key[1:] == "." and key[0].isalpha() and key[0] not in "iI"
    is_in_parentheses = key == f"({bare})"
    return bare == key or bare not in keys or is_initial or is_in_parentheses or ("." in bare and key == bare + ".")


def words_to_keep(fixed: Iterable[str], spelling: Spelling, strips: bool, characters: bool) -> str:
    """Return the `kept` of a `Cutter` for a fixed vocabulary, if it `strips` punctuation or makes `characters`."""
    keys = set(spelling.key(" ".join(word for word in fixed if word not in SYMBOLS)).split(" "))
    punctuated = {key for key in keys if not key.isalnum() and _stripped(key) != key} if strips else set()
    kept = {key for key in punctuated if _owns_its_punctuation(key, keys)}
    if characters:
        kept |= set(filter(_SPACED.fullmatch, keys - punctuated))
        kept |= {key for key in keys - punctuated if key.startswith(("<", "["))}
    return " ".join(sorted(kept))


@lru_cache(maxsize=4)
def kept_for_labels(kept: str, characters: str) -> str:
    """Return the `kept` of a `Cutter` for a recogniser whose labels have these `characters`.

    Words with other punctuation or digits are not kept. If the labels have a hyphen, no word is cut at its hyphens.
    """
    unspelt = {*map(chr, _punctuation()), *"0123456789+$"} - {*characters, "'"}
    keys = [key for key in kept.split(" ") if key.startswith(("<", "[")) or (key and unspelt.isdisjoint(key))]
    return " ".join([*keys, _ANY_HYPHENATED] if "-" in characters else keys)


class Cutter:
    """A cutter cuts words up. `kept` has the keys of those that stay whole, with spaces between them."""

    def __init__(self, kept: str, spelling: Spelling) -> None:
        self._kept, self._key = set(kept.split(" ")) - {""}, spelling.key
        self._longest = max(map(len, self._kept), default=0)
        self._keeps_hyphens = _ANY_HYPHENATED in self._kept
        if self._keeps_hyphens:
            self._kept.remove(_ANY_HYPHENATED)
            self._longest = max(self._longest, _LONGEST_HYPHENATED)
        self._has_words = any(len(key) > 1 and _LETTERS.fullmatch(key) for key in self._kept)
        self._has_numbers = any(len(key) > 1 and _DIGITS.fullmatch(key) for key in self._kept)

    def _is_kept(self, word: str) -> bool:
        key = self._key(word)
        if word in _WHOLE or key in self._kept:
            return True
        return self._keeps_hyphens and "-" in key and all(part and _stripped(part) == part for part in key.split("-"))

    def _kept_until(self, word: str, segments: list[re.Match[str]], first: int) -> int | None:
        """Return the last segment of the longest kept word that starts with the segment `first`, if there is one."""
        start = segments[first].start()
        if first and segments[first - 1][1]:  # The `.com` of a vocabulary is no part of `example.com`.
            return None
        for last in reversed(range(first, min(first + self._longest, len(segments)))):
            candidate = word[start : segments[last].end()]
            runs_on = last + 1 < len(segments) and segments[last + 1][1] and not candidate.endswith(".")
            if not runs_on and self._is_kept(candidate):
                return last
        return None

    def _without_punctuation(self, word: str) -> str:
        stripped = word if word.isalpha() or word in _WHOLE else _stripped(word)
        if stripped == word or not (self._kept or self._keeps_hyphens):
            return stripped
        if word[0] in "'‘" and word[-1] in "'’" and not self._is_kept(word):  # These are quotation marks.
            word = word[1:-1]
        segments, parts, first = list(_segments().finditer(word)), [], 0
        while first < len(segments):
            last = self._kept_until(word, segments, first)
            if last is None:
                parts.append(_stripped(segments[first][0]))
                first += 1
            else:
                parts.append(word[segments[first].start() : segments[last].end()])
                first = last + 1
        return " ".join(parts)

    def without_punctuation(self, words: list[str]) -> list[str]:
        """Split each word at its punctuation, except at an apostrophe within it."""
        return list(map(self._without_punctuation, words))

    def _units(self, text: str, patterns: tuple[re.Pattern[str], ...]) -> str:
        """Cut `text` by ever finer patterns, until its parts are kept words, whole by their kind, or characters."""
        if len(text) == 1 or self._is_kept(text):
            return text
        if patterns:
            return " ".join(self._units(part, patterns[1:]) for part in patterns[0].findall(text))
        if _DIGITS.fullmatch(text):
            return text if self._has_numbers and not self._kept.issuperset(text) else " ".join(text)
        return text if self._has_words else " ".join(text)

    def in_characters(self, words: list[str]) -> list[str]:
        """Split each word into characters. Latin words and numbers stay whole if the vocabulary has them that way."""
        patterns = (re.compile(r"\S+"), _STRETCHES, _ALPHANUMERICS, _RUNS)
        return [self._units(word, patterns) if _SPACED.search(word) else " ".join(word) for word in words]


cutter = lru_cache(maxsize=4)(Cutter)
