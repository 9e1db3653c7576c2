"""A joint-sequence model is an n-gram model of graphones (Bisani and Ney, 2008).

A graphone is a word `number/letter` to the search of `ime/`, so pronouncing a word is converting a reading.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import torch

from ..estimation.plain import kneser_ney
from ..ime.search import Converter
from ..tensors.ops import to_device
from ..text.corpus import with_marks
from ..text.split import strings
from ..text.symbols import MARKS
from ..text.vocabulary import Vocabulary
from .alignment import align
from .dictionary import Phones

ORDER = 7
PATHS = 20
BEAM = 4.0
_ONE_STRESS_SHARE = 0.8


class Guess(NamedTuple):
    """`confidence` is the share that these phones have of the probability of all that were found for a word."""

    phones: Phones
    confidence: float


def _has_one_stress(phones: Sequence[str]) -> bool:
    return sum(phone.endswith("1") for phone in phones) == 1


class JointModel:
    """This model learns from pairs of a word and its phones.

    `letters` are those that it can pronounce.
    """

    def __init__(self, entries: Sequence[tuple[str, Sequence[str]]], device: torch.device) -> None:
        alignment = align(entries, device)
        self.letters = {letter for letter, _ in alignment.graphones}
        self._phones = {f"{number}/{letter}": phones for number, (letter, phones) in enumerate(alignment.graphones)}
        # An n-gram cannot count a word's stresses, so a dictionary's habit of marking just one is kept apart.
        self._stresses_once = sum(_has_one_stress(phones) for _, phones in entries) > _ONE_STRESS_SHARE * len(entries)
        if self.letters:
            tokens = to_device(with_marks((alignment.ids + len(MARKS)).astype("int32"), alignment.bounds), device)
            self._converter = Converter(kneser_ney(tokens, Vocabulary.union([strings(list(self._phones))]), ORDER))

    def guesses(self, words: Sequence[str]) -> list[list[Guess]]:
        """Return each word's pronunciations, best first. A word has none if it is silent or has an unknown letter."""
        spelt = [word for word in words if self.letters.issuperset(word)]
        found = {}
        if spelt:
            paths, scores, bounds = self._converter.nbest(spelt, PATHS, BEAM)
            for word, (start, stop) in zip(spelt, pairwise(bounds.tolist()), strict=True):
                found[word] = self._ranked(paths[start:stop], (10 ** (scores[start:stop] - scores[start])).tolist())
        return [found.get(word, []) for word in words]

    def _ranked(self, paths: list[str], weights: list[float]) -> list[Guess]:
        """Add up the paths that give the same phones, and rank those."""
        totals: dict[Phones, float] = defaultdict(float)
        for path, weight in zip(paths, weights, strict=True):
            if phones := tuple(chain.from_iterable(map(self._phones.__getitem__, path.split()))):
                totals[phones] += weight
        if self._stresses_once:
            totals = {phones: total for phones, total in totals.items() if _has_one_stress(phones)} or totals
        whole = sum(totals.values())
        return [Guess(phones, totals[phones] / whole) for phones in sorted(totals, key=lambda key: -totals[key])]
