"""A text's terms are its names and jargon: the words that general text lacks or finds rare, and joined names."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ..corpus import Corpus
from ..settings import TextSettings
from ..terms import Term
from ..units import UNSPACED
from .finding import Shares, bare_token, said_forms
from .forms import WrittenForm

MOST_FOUND = 2000
"""Only so many terms are found, the commonest."""

_RARE_NAME = 1e-6  # A name with a larger share of general text is one that a recogniser knows.
_RARE_WORD = 2e-7
_LEAD = 100  # Jargon is so many times as common in the domain as in general text.
_LEAST_TIMES = 2  # A word in small letters that stands there once may be a slip.
_SHORTEST_NAME, _SHORTEST_WORD = 3, 4
_WORD = re.compile(r"[^\W\d_]+")
_DRAWN_OUT = re.compile(r"(.)\1\1")
_UNSPACED = re.compile(f"[{UNSPACED}]")


def _is_joined(written: str) -> bool:
    """Tell whether a capital within a name starts another part of it, as in `Ur-Quan` and `HyperWave`."""
    return any(before.islower() and after.isupper() for before, after in pairwise(written.replace("-", "")))


def _names(forms: Sequence[WrittenForm], shares: Shares | None) -> Counter[str]:
    """Count the written forms of one token that are rare or joined. A possessive counts for its owner."""
    single = [
        WrittenForm(spoken.removesuffix("'s"), written.removesuffix("'s"), times)
        for spoken, written, times in forms
        # Of a compound in small letters, such as `half-eaten`, a rare part may be jargon by itself.
        if " " not in written and not written.endswith(".") and not written.islower()
    ]
    words = sorted({word for form in single for word in form.spoken.split()})
    share_of = dict(zip(words, shares(words).tolist(), strict=True)) if shares and words else {}
    names: Counter[str] = Counter()
    for spoken, written, times in single:
        rarest = min(share_of.get(word, 1) for word in spoken.split())
        is_known_word = " " not in spoken and share_of.get(spoken, 0) >= _RARE_NAME
        if len(written) >= _SHORTEST_NAME and (rarest < _RARE_NAME or (_is_joined(written) and not is_known_word)):
            names[written] += times
    return names


def _jargon(raw: Corpus, settings: TextSettings, shares: Shares) -> Counter[str]:
    """Count the rare words that recur, each in small letters if it ever stood so, else in its commonest spelling."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for token, count in zip(raw.words.to_pylist(), raw.word_counts().tolist(), strict=True):
        word = bare_token(token, True)
        if count and len(word) >= _SHORTEST_WORD and _WORD.fullmatch(word):
            spellings[word.lower()][word] += count
    counts: Counter[str] = Counter()
    for small, ways in spellings.items():
        if ways.total() >= _LEAST_TIMES:
            counts[max(ways, key=lambda way: (way == small, not way.isupper(), ways[way]))] = ways.total()
    if not counts:
        return counts
    said = said_forms(list(counts), settings)
    jargon: Counter[str] = Counter()
    for (word, count), spoken, share in zip(counts.items(), said, shares(said).tolist(), strict=True):
        if spoken and " " not in spoken and share < min(_RARE_WORD, count / raw.num_words / _LEAD):
            jargon[word] = count
    return jargon


def find_terms(
    raw: Corpus, settings: TextSettings, forms: Sequence[WrittenForm], shares: Shares | None
) -> tuple[Term, ...]:
    """Return the terms of the sentences `raw`, the commonest first. `forms` are their written forms.

    Without the `shares` of general text, nothing is known to be rare, and only joined names are found.
    """
    counts = _names(forms, shares)
    taken = {name.lower() for name in counts}
    if shares:
        counts.update({word: n for word, n in _jargon(raw, settings, shares).items() if word.lower() not in taken})
    usable = (word for word in counts if not _UNSPACED.search(word) and not _DRAWN_OUT.search(word.lower()))
    ranked = sorted(usable, key=lambda word: (-counts[word], word))
    return tuple(Term(word, found=True) for word in ranked[:MOST_FOUND])
