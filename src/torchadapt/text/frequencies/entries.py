"""A list of wordfreq is read here, and its entries are put in spoken form."""

import re
from heapq import nlargest
from pathlib import Path

import numpy as np

from ..settings import TextSettings
from ..split import Lines
from ..spoken.world.segments import is_written_unspaced
from ..units import UNSPACED
from . import Frequencies
from .elisions import with_elisions
from .spellings import as_written

_MOST_ENTRIES = 100_000  # Rarer ones are mostly names and misspellings, and would slow every search's start.
_RAREST_FOREIGN = 1e-6  # Among characters, rarer words in other scripts are left out.

# wordfreq writes all digits of a longer number as zeros. These are the numbers that such an entry is taken for.
_NUMBERS = {"00": range(10, 100), "000": range(100, 1000), "0000": range(1900, 2040)}
_ZEROED = re.compile(r"\d[\d.,]")
_SAID = re.compile(r"[^\W_]")
_UNSPACED = re.compile(f"[{UNSPACED}]")


def _listed(path: Path) -> Frequencies:
    """Return the commonest entries. The file has a list of them for each hundredth of a power of ten."""
    from wordfreq import read_cBpack

    words: Frequencies = {}
    for step, entries in enumerate(read_cBpack(str(path))):
        if len(words) >= _MOST_ENTRIES:
            break
        words |= dict.fromkeys(entries, 10 ** (-step / 100))
    return words


def _with_numbers(words: Frequencies) -> Frequencies:
    """Replace zeroed entries by numbers, of which smaller ones are commoner. Symbols and emoji are dropped."""
    kept = {word: frequency for word, frequency in words.items() if _SAID.search(word) and not _ZEROED.search(word)}
    for zeros, numbers in _NUMBERS.items():
        scale = words.get(zeros, 0.0) / sum(1 / number for number in numbers)
        kept |= {str(number): scale / number for number in numbers if scale}
    return kept


def spoken_entries(path: Path, language: str) -> tuple[Lines, np.ndarray]:
    """Return a line of tokens for each entry of the list at `path`, and the entries' frequencies [lines].

    The tokens of Chinese and Japanese are characters, and whole words of other scripts.
    """
    words = with_elisions(_with_numbers(_listed(path)), language)
    words = {word: words[word] for word in nlargest(_MOST_ENTRIES, words, key=words.__getitem__)}
    words = as_written(words, language, path.parent)
    text = TextSettings(spoken=True, language=language)
    if is_written_unspaced(language):
        words = {word: share for word, share in words.items() if share >= _RAREST_FOREIGN or _UNSPACED.search(word)}
        foreign = " ".join(word for word in words if word.isascii() and word.isalpha())
        text = TextSettings(spoken=True, language=language, characters=True, kept=foreign)
    return text.split("\n".join([*words, ""]).encode()), np.fromiter(words.values(), float)
