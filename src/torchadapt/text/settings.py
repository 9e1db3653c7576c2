"""What is done to text on its way in."""

import unicodedata
from dataclasses import dataclass, field
from functools import cache

from .readings import spelling_of, with_readings
from .split import Lines, compose, split
from .subwords import Tokeniser, tokeniser
from .vocabulary import MARKS


@cache
def _punctuation() -> dict[int, str]:
    table = {code: " " for code in range(0x1F000) if unicodedata.category(chr(code)).startswith("P")}
    return table | {ord("'"): "'", ord("’"): "'"}


@dataclass(frozen=True)
class TextSettings:
    """How lines become words. Stored with a model, so that text to score is treated as its training text was.

    With `spelt`, each word with a reading becomes the characters of its surface. `tokeniser` is a sentencepiece model.
    """

    verbatim: bool = False
    readings: bool = False
    spelt: bool = False
    lowercase: bool = False
    strip_punctuation: bool = False
    nemo: bool = False
    tokeniser: bytes | None = field(default=None, repr=False)

    @property
    def subwords(self) -> Tokeniser | None:
        return tokeniser(self.tokeniser, self.nemo) if self.tokeniser is not None else None

    @property
    def respells(self) -> bool:
        return self.spelt or self.lowercase or self.strip_punctuation or self.tokeniser is not None

    def _simplify(self, word: str) -> str:
        """Punctuation separates words, except for an apostrophe within one."""
        if self.strip_punctuation and word not in MARKS:
            word = " ".join(part.strip("'") for part in word.translate(_punctuation()).split(" "))
        return word.lower() if self.lowercase else word

    def respell(self, words: list[str]) -> list[str]:
        """The tokens that each word becomes."""
        words = spelling_of(words) if self.spelt else list(map(self._simplify, words))
        return self.subwords.spell(words) if self.subwords else words

    def split(self, data: bytes) -> Lines:
        lines = split(with_readings(data) if self.readings else data)
        lines = lines if self.verbatim else compose(lines)
        return lines.respell(self.respell) if self.respells else lines


@dataclass(frozen=True)
class FileSettings:
    """How the files of one command were saved. Not stored with a model."""

    encoding: str | None = None
    text_field: str | None = None
    utterance_ids: bool = False
    plain_text: bool = False
