"""This step respells words with the characters that a recogniser can write."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from .spelling import Spelling

# Unicode does not take these letters apart.
_PLAIN_LETTERS = {
    "ß": "ss",
    "æ": "ae",
    "œ": "oe",
    "ø": "o",
    "ł": "l",
    "đ": "d",
    "ð": "d",
    "þ": "th",
    "ħ": "h",
    "ı": "i",
}
_WITHOUT_LABEL = {"'": "", "-": " "}
_SYMBOL_STARTS = ("<", "[")


def alphabet_of(characters: Iterable[str], language: str) -> str:
    """Return the characters of a recogniser's labels as text settings store them: small, sorted, and each once."""
    spelling = Spelling(True, "lower", language)
    return "".join(sorted(set("".join(map(spelling.key, characters))) - set("|▁ \n")))


class Alphabet(dict[int, str]):
    """This table for `str.translate` fills itself. Its `characters` are those that `alphabet_of` gives."""

    def __init__(self, characters: str, language: str) -> None:
        self._characters = frozenset(characters) | {" "}
        self._key = Spelling(True, "lower", language).key

    def spells(self, word: str) -> bool:
        """Tell whether the recogniser can write `word`, in any case. Symbols such as `<unk>` need no spelling."""
        if word.startswith(_SYMBOL_STARTS) or self._characters.issuperset(key := self._key(word)):
            return True
        return self._characters.issuperset(unicodedata.normalize("NFD", key))

    def _nearest(self, small: str) -> str | None:
        """Return the spelling of a small letter, or of a sign, that gives up the fewest of its accents."""
        if small in _WITHOUT_LABEL:
            return _WITHOUT_LABEL[small]
        parts = unicodedata.normalize("NFKD", small) if small.isalpha() else small
        while True:
            composed = unicodedata.normalize("NFC", parts)
            for spelt in (composed, _PLAIN_LETTERS.get(composed, composed)):
                if self._characters.issuperset(spelt):
                    return spelt
            if not unicodedata.combining(parts[-1]):
                return None
            parts = parts[:-1]

    def __missing__(self, code: int) -> str:
        character = chr(code)
        nearest = None if self.spells(character) else self._nearest(self._key(character))
        self[code] = character if nearest is None else nearest.upper() if character.isupper() else nearest
        return self[code]

    def fitted(self, words: list[str]) -> list[str]:
        """Respell each word as far as that is possible.

        A character that has no stand-in stays. Dropping its word would make an n-gram of the two neighbours.
        """
        return [word if word.startswith(_SYMBOL_STARTS) else word.translate(self) for word in words]


alphabet = lru_cache(maxsize=4)(Alphabet)
