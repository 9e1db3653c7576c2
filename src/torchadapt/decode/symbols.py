"""Terms, words and a recogniser's labels are compared as symbols: their UTF-8 bytes, without case or punctuation.

Bytes serve every script with one small alphabet, and also Whisper's tokens, which can be parts of characters.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..text.spelling import Spelling
from ..text.units import UNSPACED

PADDING = 0
SEPARATOR = ord(" ")
APOSTROPHE = ord("'")

# A byte of an incomplete character is decoded as U+DC00 plus its value. These start Han and kana, or else Thai and Lao.
_UNSPACED_EDGE = re.compile(f"(?=[{UNSPACED}\udce3-\udce9]|\udce0[\udcb8-\udcbb])|(?<=[{UNSPACED}])")
_SEPARATORS = re.compile("  +")


def _separates(character: str) -> bool:
    category = unicodedata.category(character)
    return (category[0] in "PZ" or category == "Cc") and character not in "'\0"


def all_folded(texts: Sequence[bytes], language: str) -> list[bytes]:
    """Return `folded` of each text, in one pass."""
    joined = b"\0".join(text.replace(b"\0", b" ") for text in texts).decode("utf-8", "surrogateescape")
    # A piece of a word does not show whether its sigma is the last letter.
    joined = Spelling(True, "lower", language).key(joined).replace("ς", "σ")
    joined = joined.translate({ord(character): " " for character in set(joined) if _separates(character)})
    joined = _SEPARATORS.sub(" ", joined if joined.isascii() else _UNSPACED_EDGE.sub(" ", joined))
    return joined.encode("utf-8", "surrogateescape").split(b"\0") if texts else []


def folded(text: bytes, language: str) -> bytes:
    """Return the symbols of a text: in lower case, with accents composed and with plain apostrophes.

    A run of spaces and other punctuation becomes one separator, and each character of a script without spaces gets one
    on either side. The bytes of an incomplete character stay as they are.
    """
    return all_folded([text], language)[0]


def padded(texts: Sequence[bytes]) -> np.ndarray:
    """Return the bytes of the texts as rows [texts, longest] of uint8. There is at least one column."""
    rows = np.array([*texts, b" "], bytes)[:-1]
    return rows.view(np.uint8).reshape(len(texts), rows.itemsize)


def symbol_table(spellings: Sequence[bytes], language: str) -> np.ndarray:
    """Return the symbols [labels, longest] that each label adds to a text, as uint8, followed by padding."""
    return padded(all_folded(spellings, language))
