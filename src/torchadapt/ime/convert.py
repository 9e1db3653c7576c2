"""Conversion with any of our models."""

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


def _within_limit(readings: list[str], name: str) -> list[str]:
    for number, reading in enumerate(readings, 1):
        if len(reading) > limits.READING_CHARACTERS:
            message = f"sentence {number} has more than {limits.READING_CHARACTERS:,} characters to convert. Split it."
            raise InputError.at(name, None, message)
    return readings


def decode(converter: Converter, text: Corpus, size: int) -> NbestLists:
    """The candidates for the readings of `text`, with its sentences as the references."""
    references = [" ".join(sentence) for sentence in text.to_sentences()]
    texts, scores, bounds = converter.nbest(_within_limit(list(map(reading_of, references)), text.name), size)
    ids = [str(number + 1) for number in range(len(references))]
    return NbestLists(text.name, ids, texts, scores, bounds, list(references))


class InputMethod:
    """Converts readings with a back-off model of `surface/reading` words, or with a reranker on one."""

    def __init__(self, model: Any) -> None:
        self.reranker = model if isinstance(model, Reranker) else None
        first_pass = model.first_pass if self.reranker else model
        if not isinstance(first_pass, BackoffModel) or not any(
            "/" in word for word in first_pass.vocabulary.words[3:1000]
        ):
            raise InputError("This model has no words as surface/reading to convert with. Train one with task=ime.")
        self.converter = Converter(first_pass)

    @torch.inference_mode()
    def convert(self, readings: Sequence[str], count: int = 1) -> list[list[str]]:
        """Up to `count` different conversions of each reading, best first."""
        if not readings:
            return []
        size = max(CANDIDATES, count) if self.reranker or count > 1 else 1
        readings = [" ".join(unicodedata.normalize("NFC", reading).split()) for reading in readings]
        texts, scores, bounds = self.converter.nbest(_within_limit(readings, "the input"), size)
        lists = NbestLists("readings", [""] * len(readings), texts, scores, bounds, [None] * len(readings))
        orders = self.reranker.ranking(lists) if self.reranker else starmap(range, pairwise(bounds))
        ranked = ([texts[place] for place in order[: 1 if count == 1 else None]] for order in orders)
        return [list(dict.fromkeys(shown(own, _READINGS)))[:count] for own in ranked]

    def transcribe(self, text: Corpus, size: int = CANDIDATES) -> Transcription:
        lists = decode(self.converter, text, size)
        return Transcription(lists, self.reranker.choose(lists) if self.reranker else lists.bounds[:-1], _READINGS)
