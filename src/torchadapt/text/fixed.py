"""These functions find the case and the units that a fixed vocabulary asks of a text."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import log
from .settings import TextSettings
from .spelling import Case
from .split import column, matches, numbers, strings
from .units import UNSPACED
from .vocabulary import UNK, Vocabulary

_COMMONEST = 2000  # So many words tell enough about a text.


def case_of(fixed: pa.Array) -> Case | None:
    """Return the case of nearly all words of a vocabulary, or None. Symbols such as `[noise]` do not count."""
    words = fixed.take(column(np.flatnonzero(~matches(fixed, r"^[<\[!{+(]"))))
    small, capital = matches(words, r"\p{Ll}"), matches(words, r"\p{Lu}")
    cased = np.count_nonzero(small | capital)
    if cased <= 0.5 * len(words):
        return None
    return "upper" if small.sum() <= 0.02 * cased else "lower" if capital.sum() <= 0.02 * cased else None


def has_plain_characters(fixed: pa.Array) -> bool:
    """Tell whether a vocabulary consists of the single characters of a script that is written without spaces."""
    unspaced = fixed.take(column(np.flatnonzero(matches(fixed, f"[{UNSPACED}]"))))
    single = np.count_nonzero(numbers(pc.utf8_length(unspaced)) == 1)
    return bool(single > 0.25 * len(fixed) and single > 0.95 * len(unspaced))


def has_unspaced_words(fixed: pa.Array) -> bool:
    """Tell whether a vocabulary has words, not just characters, of a script that is written without spaces."""
    longer, all_of_them = (np.count_nonzero(matches(fixed, f"[{UNSPACED}]{{{least}}}")) for least in (2, 1))
    return bool(longer > 0.05 * all_of_them)


def is_unspaced(words: pa.Array, counts: np.ndarray) -> bool:
    """Tell whether a text often leaves out the spaces between the characters of such a script."""
    characters = numbers(pc.count_substring_regex(words, f"[{UNSPACED}]")) * counts
    return bool(characters[numbers(pc.utf8_length(words)) > 1].sum() > 0.1 * characters.sum())


def commonest_words(words: pa.Array, counts: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return a text's commonest words, with their counts."""
    rows = np.argsort(-counts, kind="stable")[:_COMMONEST]
    return words.take(column(rows)).to_pylist(), counts[rows]


def known_share(words: list[str], counts: np.ndarray, fixed: Vocabulary, settings: TextSettings) -> float:
    """Return the share of a text's `words` that the vocabulary has, once they are in the case of `settings`."""
    found = fixed.with_spelling(settings.spelling).ids(strings(words)) != UNK
    return float(counts[found].sum() / max(counts.sum(), 1))


def for_model(settings: TextSettings, name: str, fixed: pa.Array, may_split: bool) -> TextSettings:
    """Return the settings under which text fits the words of an ARPA file. `may_split` allows `characters`."""
    if settings.lacks_units:
        has_words = has_unspaced_words(fixed)
        settings = replace(settings, segmented=has_words, characters=not has_words)
    in_words = not (settings.characters or settings.verbatim or settings.readings or settings.tokeniser)
    if may_split and in_words and has_plain_characters(fixed):
        log.warning(f"{name} has plain characters, so text is split into them, as with characters=true.")
        settings = replace(settings, characters=True)
    return settings.keeping(fixed)
