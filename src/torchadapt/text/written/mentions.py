"""This module finds where a transcript mentions terms, whatever its case, hyphens and spaces.

Texts are compared by their atoms: runs of letters, runs of digits, signs that are spoken, and single characters of the
scripts in which a word may end without a space. What stands between two atoms is a gap.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from ..spelling import Spelling
from ..terms import Term
from ..units import UNSPACED

_HANGUL = "\uac00-\ud7a3"  # Korean has spaces, but joins its particles to a name.
_SIGNS = "+#&*@%$"
_PLAIN_GAP = re.compile(r"\s*|[-‐‑–・·]")
_STARTS_FREELY, _ENDS_FREELY = re.compile(f"[{UNSPACED}]"), re.compile(f"[{UNSPACED}{_HANGUL}]")
_WITHIN_A_WORD = re.compile(r"(?<=\w)[.@_](?=[A-Za-z\d])|(?<=\d)[,:](?=\d)", re.ASCII)
_APOSTROPHES = ("'", "’")
_CONTRACTED = frozenset(["s", "t", "d", "m", "ll", "re", "ve"])
_CONTRACTING = frozenset(["i", "you", "he", "she", "it", "we", "they", "let", "who", "what", "that", "here", "there"])


class Mention(NamedTuple):
    """The characters from `start` to `end` say the `term`."""

    start: int
    end: int
    term: Term


@cache
def _atom_pattern() -> re.Pattern[str]:
    marks = "".join(chr(code) for code in range(0x300, 0x2000) if unicodedata.category(chr(code)).startswith("M"))
    single = f"(?!・)[{UNSPACED}{_HANGUL}][{marks}]*"
    letters = rf"(?:[^\W\d_{UNSPACED}{_HANGUL}][{marks}\u200c\u200d]*)+"
    return re.compile(rf"{single}|{letters}|\d+|[{_SIGNS}]|(?<!\S)\.(?=\w)")


def outer_punctuation(written: str) -> tuple[str, str]:
    """Return what a term has before its first atom and after its last, such as the `!` of `Yahoo!`."""
    atoms = list(_atom_pattern().finditer(written))
    return (written[: atoms[0].start()], written[atoms[-1].end() :]) if atoms else ("", "")


def _is_sign(atom: str) -> bool:
    return atom in _SIGNS or atom == "."


def _may_span(term: Term, left: re.Match[str], right: re.Match[str]) -> bool:
    """Tell whether the gap between two atoms can lie within this term. A comma can only if the term has one."""
    gap = left.string[left.end() : right.start()].replace("’", "'")
    if _PLAIN_GAP.fullmatch(gap) or any(gap in way.replace("’", "'") for way in (term.written, *term.said)):
        return True
    if gap == ".":
        return len(left[0]) == len(right[0]) == 1 and (left[0] + right[0]).isalpha()
    return gap == "'" and right[0].lower() not in _CONTRACTED


def _are_one_word(left: re.Match[str], right: re.Match[str], free: re.Pattern[str]) -> bool:
    """Tell whether no term may start or end between two atoms, as in `don't`, `mp3` and `example.com`.

    A term may do so beside any character that `free` matches.
    """
    gap = left.string[left.end() : right.start()]
    if free.match(left[0]) or free.match(right[0]):
        return False
    if gap in _APOSTROPHES:
        before, after = left[0].lower(), right[0].lower()
        return before == "o" or after == "t" or (before in _CONTRACTING and after in _CONTRACTED)
    if not gap and not (_is_sign(left[0]) or _is_sign(right[0])):
        return True
    place = left.start() if left[0] == "@" else left.end()
    return len(gap) <= 1 and bool(_WITHIN_A_WORD.match(left.string, place))


def _may_start(left: re.Match[str], first: re.Match[str]) -> bool:
    is_ending = first.string[left.end() : first.start()] in _APOSTROPHES and first[0].lower() in _CONTRACTED
    return not is_ending and not _are_one_word(left, first, _STARTS_FREELY)


class TermFinder:
    """A finder knows each term as it is written, as the user said it, and by its `spoken` forms. It is true if any."""

    def __init__(self, terms: Sequence[Term], spoken: Sequence[Sequence[str]], language: str) -> None:
        self._key = Spelling(True, "lower", language).key
        self._by_spelling = {term.written: term for term in terms}
        self._terms: dict[tuple[str, ...], Term] = {}
        # Where two terms sound alike, the later entry wins: a spelling over a way to say, and given over found.
        pairs = sorted(zip(terms, spoken, strict=True), key=lambda pair: not pair[0].found)
        spellings = [self._atoms(term.written) for term, _ in pairs]
        for (term, forms), spelling in zip(pairs, spellings, strict=True):
            # Nobody says the star of `A*`, but `a` is not that term.
            has_outer_sign = spelling and (_is_sign(spelling[0]) or _is_sign(spelling[-1]))
            bare = tuple(atom for atom in spelling if not _is_sign(atom)) if has_outer_sign else ()
            self._terms |= {atoms: term for atoms in map(self._atoms, forms) if atoms != bare}
            self._terms |= {self._atoms(way): term for way in term.said}
        for (term, _), spelling in zip(pairs, spellings, strict=True):
            if not term.found or self._terms.get(spelling, term).found:
                self._terms[spelling] = term
        self._beginnings = {atoms[:length] for atoms in self._terms for length in range(1, len(atoms) + 1)}

    def __bool__(self) -> bool:
        return bool(self._beginnings)

    def _atoms(self, text: str) -> tuple[str, ...]:
        return tuple(map(self._key, _atom_pattern().findall(text)))

    def _longest(self, atoms: Sequence[re.Match[str]], keys: tuple[str, ...], first: int) -> tuple[int, Term] | None:
        """Return the longest term that starts at the atom `first`, after the number of the atom that follows it."""
        found = None
        for stop in range(first + 1, len(atoms) + 1):
            if keys[first:stop] not in self._beginnings:
                break
            term = self._terms.get(keys[first:stop])
            runs_on = term and stop < len(atoms) and _are_one_word(atoms[stop - 1], atoms[stop], _ENDS_FREELY)
            if term and not runs_on and all(_may_span(term, *pair) for pair in pairwise(atoms[first:stop])):
                found = stop, term
        return found if found and (first == 0 or _may_start(atoms[first - 1], atoms[first])) else None

    def mentions(self, text: str) -> Iterator[Mention]:
        """Yield the mentions from left to right. Of those that start at one place, the longest is taken."""
        atoms = list(_atom_pattern().finditer(text)) if self else []
        keys, first = tuple(self._key(atom[0]) for atom in atoms), 0
        while first < len(atoms):
            stop, term = self._longest(atoms, keys, first) or (first + 1, None)
            if term:
                start, end = atoms[first].start(), atoms[stop - 1].end()
                as_spelt = self._by_spelling.get(text[start:end], term)
                yield Mention(start, end, term if as_spelt.found else as_spelt)
            first = stop
