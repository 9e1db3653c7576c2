"""The text of an input method has its words as `surface/reading`."""

import re
import threading
import unicodedata
from functools import cache
from typing import Any

from ..base.errors import InputError

SPACE = "▁"  # This stands for a space within a surface.
_HIRAGANA = {code: code - 0x60 for code in range(0x30A1, 0x30F7)}
_KEYS = {
    ord(letter): str(key)
    for key, letters in enumerate(("abc", "def", "ghi", "jkl", "mno", "pqrs", "tuv", "wxyz"), 2)
    for letter in letters
}
_READING = re.compile(r"(?<=[^ ])/(?:/|[^/ ]+)(?: |$)| ")
_SURFACE = re.compile(r"[^ ]+/(?=[^ ])| ")
_TAGGING = threading.Lock()


def surface_of(text: str) -> str:
    """Return what is shown for a line of words."""
    return _READING.sub("", text).replace(SPACE, " ").strip()


def spelling_of(words: list[str]) -> list[str]:
    """Return the characters of each word's surface, with spaces between them."""
    return [" ".join(_READING.sub("", word)) for word in words]


def reading_of(text: str) -> str:
    """Return what is typed for words: what follows the last slash of each, or all of it. `///` reads as `/`."""
    return _SURFACE.sub("", text)


def keypad_text(text: str) -> str:
    """Give lower-case English its phone keys as readings: 2 to 9 for letters, 1 for the rest, 0 after each word."""
    return re.sub(r"\S+", lambda word: f"{word[0]}{SPACE}/{re.sub('[^a-z]', '1', word[0]).translate(_KEYS)}0", text)


@cache
def _tagger() -> Any:
    try:
        import fugashi
        import ipadic
    except ImportError:
        raise InputError(
            "task=ime needs words as surface/reading. Give those or, for plain Japanese, install torchadapt[fugashi]."
        ) from None
    return fugashi.GenericTagger(ipadic.MECAB_ARGS)


def japanese_words(text: str) -> list[str]:
    """Cut plain Japanese into words, by MeCab."""
    tagger = _tagger()
    with _TAGGING:
        return [word.surface for word in tagger(text)]


def _tagged(word: Any) -> str:
    """Write one of MeCab's words as `surface/reading`, with the reading in hiragana."""
    reading = word.feature[7] if len(word.feature) > 7 and word.feature[7] != "*" else word.surface
    return f"{word.surface}/{reading.translate(_HIRAGANA)}".replace("//", "/／") if word.surface != "/" else "／/／"


def with_readings(data: bytes) -> bytes:
    """Cut lines of plain Japanese into words with readings, by MeCab. Text with readings stays as it is."""
    sample = data[: 1 << 16].split()
    if 2 * sum(b"/" in word[1:-1] for word in sample) >= len(sample) and sum(map(len, sample)) <= 60 * len(sample):
        return data
    tagger, lines = _tagger(), unicodedata.normalize("NFC", data.decode()).split("\n")
    with _TAGGING:
        return "\n".join(
            " ".join(_tagged(word) for word in tagger(line) if word.surface.strip()) for line in lines
        ).encode()
