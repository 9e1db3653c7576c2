"""Written forms are found here by counting. Python sees only distinct words and names, and NumPy sees the tokens."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..corpus import Corpus
from ..normalise import normalised
from ..settings import TextSettings
from ..spelling import Spelling
from ..split import Lines, matches, offsets, places, span_positions, split, strings
from ..units import UNSPACED
from .evidence import Evidence
from .forms import MOST_WORDS, WrittenForm

Shares = Callable[[list[str]], np.ndarray]
"""This gives each word's share of general text."""

_LEAD = 3  # A form needs so many times the count of all other ways to write its words.
# A form starts against some occurrences that nobody saw. So one is too few, and a common word needs more than two.
_DOUBT, _MOST_DOUBT, _DOUBT_PER_SHARE = 0.5, 3.0, 1e4
_RARE_SHARE = 1e-6
_LONGEST_FORM = 40
_OPENING, _CLOSING = "\"`'“„«‘([{¿¡*_", "\"'”»’)]}*_,;:!?…"
_FORM = re.compile(r"[^\W_]+(?:[-./&'_@][^\W_]+)*(?:\+\+|[#.])?")
_INITIALS = re.compile(r"(?:[^\W\d_]{1,2}\.){2,}")
_UNSPACED = re.compile(f"[{UNSPACED}]")
_LETTERS = re.compile(r"[^\W\d_]+")
_VOWEL = re.compile("[aeiouy]|[^a-z]")
_ANY_NAME = "Smith"
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def bare_token(token: str, is_last: bool) -> str:
    """Take off the punctuation around a token. A full stop within a sentence belongs to an abbreviation."""
    bare = token.replace("’", "'").lstrip(_OPENING).rstrip(_CLOSING)
    is_abbreviation = not is_last and bare[-2:-1].isalpha() and len(bare) <= 6 and token[-1] in ".,"
    return bare if is_abbreviation or _INITIALS.fullmatch(bare) else bare.rstrip(_CLOSING + ".")


def said_forms(forms: Sequence[str], settings: TextSettings) -> list[str]:
    """Return each form's spoken words, in lower case. A title is read before a name, where it means what it does."""
    is_title = [form.endswith(".") and form.istitle() and form[:-1].isalpha() for form in forms]
    texts = [f"{form} {_ANY_NAME}" if title else form for form, title in zip(forms, is_title, strict=True)]
    keys = Spelling(True, "lower", settings.language).key("\n".join(normalised(texts, settings))).split("\n")
    return [key.rpartition(" ")[0] if title else key for key, title in zip(keys, is_title, strict=False)]


def _is_candidate(written: str, spoken: str) -> bool:
    """Tell a word's spelling from a number or an amount, which could be just a part of a longer one in a transcript."""
    words = spoken.split()
    if written == spoken or len(written) > _LONGEST_FORM or not 0 < len(words) <= MOST_WORDS:
        return False
    if _UNSPACED.search(written) or not all(map(_FORM.fullmatch, written.split(" "))):
        return False
    if written.lower() == spoken + "." and _VOWEL.search(words[-1]):  # This stop ends a sentence.
        return False
    if not any(map(str.isdigit, written)):
        return True
    runs = _LETTERS.findall(written.lower())
    is_name = written[0].isalpha() or written != written.lower()
    return is_name and all(run in words or set(run) <= set(words) for run in runs)


def _names(ids: np.ndarray, evidence: Evidence, bare: Sequence[str]) -> Counter[str]:
    """Count the runs of several tokens with capitals."""
    in_names = evidence.in_names
    starts = np.flatnonzero(in_names & ~evidence.continues)
    lengths = np.flatnonzero(in_names & ~np.append(evidence.continues[1:], False)) + 1 - starts
    names: Counter[str] = Counter()
    for length in range(2, MOST_WORDS + 1):
        rows, counts = np.unique(ids[starts[lengths == length, None] + np.arange(length)], axis=0, return_counts=True)
        for row, count in zip(rows.tolist(), counts.tolist(), strict=True):
            names[" ".join(bare[word] for word in row)] += count
    return names


@dataclass(frozen=True)
class _Speech:
    """This is a text as `ids` of `dictionary.words`. A word is `counted` if it stems from a token that is evidence."""

    dictionary: Lines
    ids: np.ndarray
    counted: np.ndarray

    @classmethod
    def of(cls, ids: np.ndarray, counted: np.ndarray, said: Sequence[str]) -> "_Speech":
        dictionary = split("\n".join([*said, ""]).encode())
        lengths = np.diff(dictionary.ends, prepend=0)
        spoken = dictionary.ids[span_positions((dictionary.ends - lengths)[ids], lengths[ids])]
        return cls(dictionary, spoken, np.repeat(counted, lengths[ids]))

    def occurrences(self, phrases: Sequence[str]) -> np.ndarray:
        """Count how often each phrase starts at a counted word, however it was written."""
        lines = split("\n".join([*phrases, ""]).encode())
        ids, lengths = places(lines.words, self.dictionary.words)[lines.ids], np.diff(lines.ends, prepend=0)
        firsts, totals = offsets(lengths)[:-1], np.zeros(len(phrases), np.int64)
        starts = np.flatnonzero(self.counted & np.isin(self.ids, ids[firsts]))
        here, wanted = np.zeros(len(starts), np.uint64), np.zeros(len(phrases), np.uint64)
        for step in range(lengths.max()):
            fits = starts + step < len(self.ids)
            starts, here = starts[fits], here[fits]
            here = (here + (self.ids[starts + step] + 2).astype(np.uint64)) * _HASH_FACTOR
            wanted = (wanted + (ids.take(firsts + step, mode="clip") + 2).astype(np.uint64)) * _HASH_FACTOR
            found, complete = np.sort(here), wanted[lengths == step + 1]
            totals[lengths == step + 1] = np.searchsorted(found, complete, "right") - np.searchsorted(found, complete)
            goes_on = np.isin(here, wanted[lengths > step + 1])
            starts, here = starts[goes_on], here[goes_on]
        return totals


def _doubt(written: str, spoken: str, share: float | None) -> float:
    """Return how many unseen occurrences count against a form. `share` is that of `spoken` in general text."""
    if re.search(r"[a-z]-?[A-Z]", written) and " " not in written:
        return 0.0
    if share is None or " " in spoken or written.lower() != spoken:
        return _DOUBT
    return 0.0 if share == 0 else min(max(share * _DOUBT_PER_SHARE, _DOUBT), _MOST_DOUBT)


def find_forms(
    raw: Corpus, settings: TextSettings, shares: Shares | None = None, earlier: Iterable[WrittenForm] = ()
) -> list[WrittenForm]:
    """Return the forms that clearly prevail in the sentences `raw`, the commonest first.

    `settings` make words of them. The counts of `earlier` forms are added to those of this text.
    """
    evidence, tokens = Evidence.of(raw), raw.words.to_pylist()
    # Each distinct token has a second entry, for where it ends a sentence.
    ids = raw.ids.copy()
    ids[raw.bounds[1:] - 1] += len(tokens)
    used, numbering = np.flatnonzero(np.bincount(ids)), np.zeros(2 * len(tokens), np.int32)
    by_bare: dict[str, int] = {}
    for entry in used.tolist():
        numbering[entry] = by_bare.setdefault(
            bare_token(tokens[entry % len(tokens)], entry >= len(tokens)), len(by_bare)
        )
    ids, bare = numbering[ids], list(by_bare)
    said, spellings = said_forms(bare, settings), strings(bare)
    general = shares(said) if shares else None

    has_telling_case = matches(spellings, r".\p{Lu}|^\p{Lu}\p{Ll}+\.$|^\p{Ll}")
    counted = ~evidence.styled & (~evidence.opens | has_telling_case[ids])
    counted |= matches(spellings, r"\p{Ll}\p{Lu}")[ids]
    # The `New` of `New York` says nothing about `new`.
    stands_alone = matches(spellings, r".\p{Lu}") | (False if general is None else general < _RARE_SHARE)
    counts = np.bincount(ids[counted & (~evidence.in_names | stands_alone[ids])], minlength=len(bare))
    in_names = np.bincount(ids[counted], minlength=len(bare)) - counts

    names = _names(ids, evidence, bare)
    found = [
        *zip(said, bare, counts.tolist(), strict=True),
        *zip(said_forms(list(names), settings), names, names.values(), strict=True),
    ]
    support = Counter({(spoken, form): count for spoken, form, count in found if count and _is_candidate(form, spoken)})
    corrections: Counter[str] = Counter()
    for word in np.flatnonzero(in_names).tolist():
        corrections[said[word]] -= int(in_names[word])
    proven = set()
    for spoken, form, count in earlier:
        support[spoken, form] += count
        corrections[spoken] += count
        proven.add((spoken, form))
    if not support:
        return []
    totals = _Speech.of(ids, counted, said).occurrences([spoken for spoken, _ in support])
    share_of = {} if general is None else dict(zip(said, general.tolist(), strict=True))
    forms: dict[str, WrittenForm] = {}
    for ((spoken, form), count), total in zip(support.items(), totals.tolist(), strict=True):
        doubt = 0.0 if (spoken, form) in proven else _doubt(form, spoken, share_of.get(spoken))
        if count >= _LEAD * (max(total + corrections[spoken] - count, 0) + doubt):
            forms.setdefault(spoken, WrittenForm(spoken, form, count))
    return sorted(forms.values(), key=lambda form: (-form.times, form.spoken))
