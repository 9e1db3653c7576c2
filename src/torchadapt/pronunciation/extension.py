"""This module finds pronunciations for the words that a dictionary lacks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import prod
from typing import Literal, NamedTuple

import torch

from ..text.spelling import Spelling
from .acronyms import is_dotted, letter_names, may_be_acronym, spelt_out
from .dictionary import Dictionary, Phones
from .model import Guess, JointModel

LONGEST_WORD = 60
_JOINERS = re.compile(r"[-_]+")
_HANGUL = re.compile("[\uac00-\ud7a3]+")
_SIGN_SHARE = 0.02  # A digit or a sign counts as a letter if this share of the words has it, as in a transliteration.


class Pronunciation(NamedTuple):
    """`origin` says how the phones came about. All variants of a word have the `confidence` of its first."""

    phones: Phones
    confidence: float
    origin: Literal["guessed", "spelt", "joined", "copied"]


@dataclass(frozen=True)
class Extension:
    """`added` has the new words as the dictionary would write them, and `unpronounced` the others, each with why."""

    added: dict[str, list[Pronunciation]]
    unpronounced: dict[str, str]


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LM" or character in "'\u200c\u200d"


def _parts(key: str) -> list[str]:
    return [part for part in _JOINERS.split(key) if part]


class Pronouncer:
    """A pronouncer knows words by their key, in which case, the form of accents and of apostrophes do not matter.

    It trains its model only once a word has to be guessed.
    """

    def __init__(self, dictionary: Dictionary, language: str, device: torch.device) -> None:
        self._dictionary, self._device = dictionary, device
        self._spelling = Spelling(True, "lower", language)
        self._dictionary_case = Spelling(False, dictionary.case, language)
        self._known: dict[str, list[Phones]] = {}
        for key, variants in zip(self._keys(dictionary.words), dictionary.words.values(), strict=True):
            self._known[key] = list(dict.fromkeys([*self._known.get(key, ()), *variants]))
        self._names = letter_names(self._known)

    def _keys(self, words: Iterable[str]) -> list[str]:
        """Return the key of each word. A syllable of Hangul becomes its letters."""
        text = self._spelling.key("".join(word + "\n" for word in words))
        return _HANGUL.sub(lambda found: unicodedata.normalize("NFD", found[0]), text).split("\n")[:-1]

    @cached_property
    def _model(self) -> JointModel:
        counts = Counter(chain.from_iterable(map(set, self._known)))
        letters = {sign for sign in counts if _is_letter(sign) or counts[sign] >= _SIGN_SHARE * len(self._known) > 1}
        entries = [
            (key, phones)
            for key, variants in self._known.items()
            if letters.issuperset(key) and len(key) <= LONGEST_WORD
            for phones in variants
        ]
        return JointModel(entries, self._device)

    def _guesses(self, keys: Iterable[str]) -> dict[str, Guess]:
        """Guess those parts of the words that the dictionary lacks."""
        wanted = [key for key in keys if key not in self._known and len(key) <= LONGEST_WORD and not is_dotted(key)]
        parts = sorted({part for key in wanted for part in _parts(key) if part not in self._known})
        ranked = self._model.guesses(parts) if parts else []
        return {part: guesses[0] for part, guesses in zip(parts, ranked, strict=True) if guesses}

    def _part(self, part: str, guesses: dict[str, Guess]) -> Guess | None:
        """Pronounce a part of a word. A single letter is said by its name."""
        if part in self._names:
            return Guess(self._names[part], 1.0)
        return Guess(self._known[part][0], 1.0) if part in self._known else guesses.get(part)

    def _pronunciations(self, key: str, in_capitals: bool, guesses: dict[str, Guess]) -> list[Pronunciation]:
        if key in self._known:
            return [Pronunciation(phones, 1.0, "copied") for phones in self._known[key]]
        if is_dotted(key):
            spelt = spelt_out(key, self._names)
            return [Pronunciation(spelt, 1.0, "spelt")] if spelt else []
        parts = _parts(key)
        said = [guess for part in parts if (guess := self._part(part, guesses))]
        found = []
        if said and len(said) == len(parts):
            phones = tuple(chain.from_iterable(guess.phones for guess in said))
            confidence = prod(guess.confidence for guess in said)
            found.append(Pronunciation(phones, confidence, "guessed" if parts == [key] else "joined"))
        spelt = spelt_out(key, self._names) if may_be_acronym(key, in_capitals) else ()
        if spelt and not (found and found[0].phones == spelt):
            found.append(Pronunciation(spelt, found[0].confidence if found else 1.0, "spelt"))
        return found

    def _obstacle(self, key: str) -> str:
        """Say why a word has no pronunciation."""
        if len(key) > LONGEST_WORD:
            return f"is longer than {LONGEST_WORD} letters"
        if is_dotted(key):
            return "has a letter that the dictionary has no name for"
        unknown = [sign for sign in dict.fromkeys("".join(_parts(key))) if sign not in self._model.letters]
        if any(sign.isdigit() for sign in unknown):
            return "has digits"
        return f"has characters that were not learnt: {' '.join(unknown)}" if unknown else "has no sound"

    def extension(self, words: Sequence[str], capitals: Container[str] = ()) -> Extension:
        """Pronounce those of `words` that are no entries. `capitals` are the words that were written in capitals."""
        entries = self._dictionary.words.keys() | self._dictionary.symbols
        lacking = [word for word in words if word not in entries and self._dictionary_case.cased(word) not in entries]
        keys = self._keys(lacking)
        guesses = self._guesses(keys)
        extension = Extension({}, {})
        for word, key in zip(lacking, keys, strict=True):
            if found := self._pronunciations(key, word in capitals, guesses):
                written = self._dictionary_case.cased(word)
                extension.added[written] = max(extension.added.get(written, []), found, key=len)
            else:
                extension.unpronounced[word] = self._obstacle(key)
        return extension
