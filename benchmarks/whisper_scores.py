"""These functions score Whisper's transcripts. All but `spoken` take texts that are already in spoken form."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from rapidfuzz.distance import Levenshtein

from torchadapt.metrics.error_rate import distances
from torchadapt.text.normalise import normalised
from torchadapt.text.settings import TextSettings

Slots = Mapping[str, str]

_OZ = re.compile(r"(?:(?<=\d)|\b)oz\b", re.IGNORECASE)


def spoken(texts: Sequence[str], language: str = "en") -> list[str]:
    """Return the texts in lower case, without punctuation, and with numbers as words.

    `oz` is read as `ounce`, as the orders' rule has it. Left to itself, `12 oz` would become `twelve ounces`.
    """
    return normalised([_OZ.sub(" ounce", text) for text in texts], TextSettings(spoken=True, language=language))


def word_errors(transcripts: Sequence[str], references: Sequence[str]) -> np.ndarray:
    """Return the number of word errors in each transcript."""
    return distances(transcripts, references, "word")


def rare_words(text: Path, language: str = "en") -> set[str]:
    """Return the words that only the training text has: those that the language's stock model lacks."""
    import torchadapt as ta

    words = " ".join(spoken(text.read_text("utf-8").splitlines(), language)).split()
    return set(words).difference(ta.load(f"stock:{language}", device="cpu").vocabulary.words)


def words_right(transcripts: Sequence[str], references: Sequence[str], words: Collection[str]) -> tuple[int, int]:
    """Return how often the references' uses of `words` are right in the best alignment, and how many there are."""
    right = said = 0
    for transcript, reference in zip(transcripts, references, strict=True):
        units = reference.split()
        is_counted = [unit in words for unit in units]
        matches = Levenshtein.editops(units, transcript.split()).as_matching_blocks()
        right += sum(sum(is_counted[start : start + size]) for start, _, size in matches)
        said += sum(is_counted)
    return right, said


@dataclass(frozen=True)
class Menu:
    """A menu has, for each value that an order can name, the slot that it fills."""

    slot_of: Mapping[str, str]

    @classmethod
    def read(cls, grammar: Path) -> "Menu":
        """Read the slots of the orders' `grammar.yaml`."""
        slots = yaml.safe_load(grammar.read_text("utf-8"))["context"]["slots"]
        return cls({value: slot for slot, values in slots.items() for value in values})

    def slots(self, transcript: str) -> Slots:
        """Find the values from left to right, longest first, and keep the first for each slot."""
        values = "|".join(map(re.escape, sorted(self.slot_of, key=len, reverse=True)))
        slots: dict[str, str] = {}
        for value in re.findall(rf"(?<!\S)(?:{values})(?!\S)", transcript):
            slots.setdefault(self.slot_of[value], value)
        return slots

    def accepted(self, transcripts: Sequence[str], labels: Sequence[Slots]) -> np.ndarray:
        """Tell for each order whether every labelled slot has its value."""
        pairs = zip(transcripts, labels, strict=True)
        return np.array([label.items() <= self.slots(transcript).items() for transcript, label in pairs], bool)
