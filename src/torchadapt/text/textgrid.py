"""This module reads what was said from Praat's TextGrid files, in their long and their short layout."""

import re
from collections.abc import Iterator

from ..base.errors import InputError, quote
from .batch import Batch, record_batches
from .head import Head
from .transcripts import sentences_of

Interval = tuple[float, float, str]

# Both layouts hold the same strings and numbers in the same order. The long one adds labels, and indices in brackets.
_VALUE = re.compile(r'"((?:[^"]|"")*+)"|\[\d*\]|![^\n]*|(?<![\w.])(-?\d[\d.]*(?:[eE][-+]?\d+)?)')
_OTHER_TIER = re.compile(r"(?i)phon|syll|transl|gloss|comment|(?<![a-z])(?:tones?|pos|notes?|mau|kan|ipa|events?)\b")
_WORD_TIER = re.compile(r"(?i)word|\bort")
_SILENCES = {"", "sil", "sp", "<sil>", "<eps>", "<p:>", "#"}


def is_textgrid(head: Head) -> bool:
    return re.match(r'(?:File type = )?"ooTextFile[^"]*"\s+(?:Object class = )?"TextGrid"', head.text) is not None


def _interval_tiers(text: str) -> Iterator[tuple[str, list[Interval]]]:
    """Yield each interval tier's name and its intervals that are not silent."""
    values = [found[found.lastindex] for found in _VALUE.finditer(text) if found.lastindex]
    place = 5
    for _ in range(int(values[4])):
        kind, name, _, _, size = values[place : place + 5]
        start, place = place + 5, place + 5 + int(size) * (3 if kind == "IntervalTier" else 2)
        if kind == "IntervalTier":
            labels = [
                (float(values[at]), float(values[at + 1]), " ".join(values[at + 2].replace('""', '"').split()))
                for at in range(start, place, 3)
            ]
            yield name, [interval for interval in labels if interval[2] not in _SILENCES]


def read_textgrid(head: Head) -> Iterator[Batch]:
    """Make a document of the tiers that hold phrases or, if there is none, of those that hold words."""
    name = head.file.name
    try:
        tiers = list(_interval_tiers(b"".join(data for data, _ in head.file.chunks()).decode()))
    except (ValueError, IndexError):
        raise InputError.at(name, None, "is a TextGrid that is cut short or damaged. Save it again in Praat.") from None
    spoken = [(tier, intervals) for tier, intervals in tiers if intervals and not _OTHER_TIER.search(tier)]
    texts = [
        "\n".join(label for _, _, label in intervals)
        for _, intervals in spoken
        if 4 * sum(" " in label or len(label.encode()) > 20 for _, _, label in intervals) > len(intervals)
    ] or [sentences_of(intervals) for tier, intervals in spoken if _WORD_TIER.search(tier) or len(spoken) == 1]
    if not texts and any(intervals for _, intervals in tiers):
        names = ", ".join(quote(tier, 30) for tier, _ in tiers[:8])
        raise InputError.at(name, None, f"is a TextGrid with the tiers {names}. Name the one with the text `words`.")
    return record_batches(name, [(1, "\n".join(texts), {})])
