"""This module converts readings with a back-off model, or with a reranker of its candidates."""

import unicodedata
from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import Any

import torch

from ..base import limits
from ..base.errors import InputError
from ..ngram.backoff import BackoffModel
from ..rerank.evaluate import Transcription
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker, shown
from ..text.corpus import Corpus
from ..text.readings import reading_of
from ..text.settings import TextSettings
from .search import Converter

TRAINING_CANDIDATES, CANDIDATES = 20, 100
_READINGS = TextSettings(readings=True)


def _candidates(
    converter: Converter, name: str, readings: list[str], size: int, references: Sequence[str | None]
) -> NbestLists:
    """Return up to `size` conversions of each reading, as lists that are numbered from 1."""
    for number, reading in enumerate(readings, 1):
        if len(reading) > limits.READING_CHARACTERS:
            message = f"sentence {number} has more than {limits.READING_CHARACTERS:,} characters to convert. Split it."
            raise InputError.at(name, None, message)
    ids = [str(number + 1) for number in range(len(readings))]
    return NbestLists(name, ids, *converter.nbest(readings, size), list(references))


def decode(converter: Converter, text: Corpus, size: int) -> NbestLists:
    """Return up to `size` candidates for the reading of each sentence of `text`, with the sentence as the reference."""
    references = [" ".join(sentence) for sentence in text.to_sentences()]
    return _candidates(converter, text.name, list(map(reading_of, references)), size, references)


class InputMethod:
    """An input method converts readings, such as kana, into written text.

    Example:
        ```python
        ta.InputMethod(ta.load("run")).convert(["はしをわたる"], count=3)
        ```

    Args:
        model: A model that was trained with `task=ime`: a back-off model of `surface/reading` words, or a reranker on
            one.
    """

    def __init__(self, model: Any) -> None:
        self.reranker = model if isinstance(model, Reranker) else None
        first_pass = model.first_pass if self.reranker else model
        if not isinstance(first_pass, BackoffModel) or "/" not in "".join(first_pass.vocabulary.words[3:1000]):
            raise InputError("This model has no words as surface/reading to convert with. Train one with task=ime.")
        self.converter = Converter(first_pass)

    @torch.inference_mode()
    def convert(self, readings: Sequence[str], count: int = 1) -> list[list[str]]:
        """Convert readings into written text.

        Args:
            readings: The readings, each of one sentence.
            count: The most conversions to return for a reading.

        Returns:
            For each reading, up to `count` different conversions, the best first.
        """
        if not readings:
            return []
        size = max(CANDIDATES, count) if self.reranker or count > 1 else 1
        readings = [" ".join(unicodedata.normalize("NFC", reading).split()) for reading in readings]
        lists = _candidates(self.converter, "the input", readings, size, [None] * len(readings))
        orders = self.reranker.ranking(lists) if self.reranker else starmap(range, pairwise(lists.bounds))
        # Different words may be written alike, so only a single conversion can do without the later candidates.
        ranked = ([lists.texts[place] for place in (order[:1] if count == 1 else order)] for order in orders)
        return [list(dict.fromkeys(shown(texts, _READINGS)))[:count] for texts in ranked]

    def transcribe(self, text: Corpus, size: int = CANDIDATES) -> Transcription:
        """Convert the readings of `text`, choosing among `size` candidates for each sentence."""
        lists = decode(self.converter, text, size)
        return Transcription(lists, self.reranker.choose(lists) if self.reranker else lists.bounds[:-1], _READINGS)
