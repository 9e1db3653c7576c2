"""Acronyms are spelt out with the names that a dictionary gives to its letters."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from itertools import chain, product

from .dictionary import Phones

_SHORT, _LONGEST = 4, 8
_DOTTED = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]?")
_VOWELS = frozenset("aeiouyæøœıαεηιουωаеиоуыэюяіє")


def is_dotted(word: str) -> bool:
    """Tell whether a word is single letters with full stops, as `u.s.b.` is."""
    return _DOTTED.fullmatch(word) is not None


def may_be_acronym(word: str, in_capitals: bool) -> bool:
    """Tell whether a word in lower case may be said letter by letter. `in_capitals` says how the text wrote it."""
    if not (word.isalpha() and word.islower() and len(word) <= _LONGEST):
        return False
    return in_capitals or len(word) <= _SHORT or _VOWELS.isdisjoint(unicodedata.normalize("NFD", word))


def _unstressed(phones: Phones) -> Phones:
    return tuple(phone.rstrip("012") for phone in phones)


def letter_names(words: Mapping[str, list[Phones]]) -> dict[str, Phones]:
    """Return the name of each letter that is an entry, as `a.` or `a`, among `words` in lower case.

    Of several, such as the article and the name of `a`, the one that the dictionary's own acronyms use most is taken.
    """
    letters = {word[0] for word in words if word[1:] in ("", ".") and word[0].isalpha()}
    candidates = {letter: words.get(f"{letter}.") or words[letter] for letter in letters}
    votes: Counter[tuple[str, Phones]] = Counter()
    for word, variants in words.items():
        if 2 <= len(word) <= 3 and letters.issuperset(word):
            said = set(map(_unstressed, variants))
            for names in product(*(candidates[letter] for letter in word)):
                if _unstressed(tuple(chain.from_iterable(names))) in said:
                    votes.update(zip(word, names, strict=True))
    # Where nothing else tells, the name is the longest, and comes after the word that is written alike.
    return {
        letter: max(reversed(names), key=lambda name: (votes[letter, name], len(name)))
        for letter, names in candidates.items()
    }


def spelt_out(word: str, names: Mapping[str, Phones]) -> Phones:
    """Return the names of a word's letters, or nothing if one of them has no name."""
    letters = word.replace(".", "")
    if not all(letter in names for letter in letters):
        return ()
    return tuple(chain.from_iterable(names[letter] for letter in letters))
