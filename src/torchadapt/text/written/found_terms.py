"""A text's terms are its names and jargon: the words that general text lacks or finds rare, and joined names."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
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
_CLITICS = re.compile(r"^(?:qu|[cdjlmnst])'(?=\w{3})|'s$")  # These are those of `l'Ultron` and `Ultron's`.
_DRAWN_OUT = re.compile(r"([^\W\d])\1\1")
_UNSPACED = re.compile(f"[{UNSPACED}]")


def _is_joined(written: str) -> bool:
    """Tell whether a capital within a name starts another part of it, as in `Ur-Quan` and `HyperWave`."""
    return any(before.islower() and after.isupper() for before, after in pairwise(written.replace("-", "")))


def _names(forms: Sequence[WrittenForm], settings: TextSettings, shares: Shares | None) -> Counter[str]:
    """Count the written forms of one token with a capital that are rare or joined."""
    counts: Counter[str] = Counter()
    for form in forms:
        name = _CLITICS.sub("", form.written)
        if len(name) >= _SHORTEST_NAME and " " not in name and not name.endswith(".") and not name.islower():
            counts[name] += form.times
    if not shares or not counts:
        return Counter({name: count for name, count in counts.items() if _is_joined(name)})
    said = [spoken.split() for spoken in said_forms(list(counts), settings)]
    words = sorted({word for spoken in said for word in spoken})
    share_of = dict(zip(words, shares(words).tolist(), strict=True))

    def is_term(name: str, spoken: list[str]) -> bool:
        rarest = min(map(share_of.__getitem__, spoken), default=1)
        if name.isupper() and len(name) > _SHORTEST_WORD:  # A known word in capitals is only stressed.
            return rarest == 0 or len(spoken) > 1
        return rarest < _RARE_NAME or (len(spoken) > 1 and _is_joined(name))

    return Counter({name: counts[name] for name, spoken in zip(counts, said, strict=True) if is_term(name, spoken)})


def _recurring_words(raw: Corpus, without: Collection[str]) -> Counter[str]:
    """Count the words that recur, also within compounds. Each is in small letters if it ever stood so."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for token, count in zip(raw.words.to_pylist(), raw.word_counts().tolist(), strict=True):
        for word in _CLITICS.sub("", bare_token(token, True)).split("-"):
            if len(word) >= _SHORTEST_WORD and word.isalpha() and word.lower() not in without:
                spellings[word.lower()][word] += count
    counts: Counter[str] = Counter()
    for small, ways in spellings.items():
        if ways.total() >= _LEAST_TIMES:
            usual = max(ways, key=lambda way: (way == small, not way.isupper(), ways[way]))
            counts[small if usual.isupper() else usual] = ways.total()
    return counts


def _jargon(raw: Corpus, settings: TextSettings, shares: Shares, names: Collection[str]) -> Counter[str]:
    """Count the rare words that recur, and are no parts of the `names`."""
    counts = _recurring_words(raw, {part for name in names for part in name.lower().split("-")})
    jargon: Counter[str] = Counter()
    if counts:
        said = said_forms(list(counts), settings)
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
    counts = _names(forms, settings, shares)
    if shares:
        counts += _jargon(raw, settings, shares, counts)
    usable = (word for word in counts if not _UNSPACED.search(word) and not _DRAWN_OUT.search(word.lower()))
    ranked = sorted(usable, key=lambda word: (-counts[word], word))
    return tuple(Term(word, found=True) for word in ranked[:MOST_FOUND])
