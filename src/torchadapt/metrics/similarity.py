"""Domain similarity by cross entropy (Yuan, Gao and Suzuki, 2005, sections 3.1 and 5.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ..estimation.plain import kneser_ney
from ..models.base import LanguageModel
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.vocabulary import UNK, Vocabulary
from .perplexity import perplexity

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Similarity:
    """In bits per token. Rows are corpora and columns are models, as in the paper."""

    names: list[str]
    words: list[int]
    vocabulary: int
    cross_entropy: np.ndarray
    oov_rate: np.ndarray
    held_out: list[float | None]
    has_domain: bool

    def fields(self) -> dict[str, Any]:
        average = (self.cross_entropy + self.cross_entropy.T) / 2
        result = {
            "format_version": FORMAT_VERSION,
            "corpora": self.names,
            "sample_words": self.words,
            "vocabulary": self.vocabulary,
            "cross_entropy": self.cross_entropy.tolist(),
            "average_cross_entropy": average.tolist(),
            "self_entropy": self.cross_entropy.diagonal().tolist(),
            "held_out_entropy": self.held_out,
            "oov_rate": self.oov_rate.tolist(),
        }
        if self.has_domain:
            result["ranking"] = [
                {
                    "corpus": self.names[k],
                    "average_cross_entropy": average[-1, k],
                    "cross_entropy": self.cross_entropy[-1, k],
                }
                for k in np.argsort(average[-1, :-1], kind="stable")
            ]
        return result


def _bits(model: LanguageModel, text: Corpus) -> float:
    figure = perplexity(model, text)
    return -(figure.known + figure.unknown) / figure.tokens / math.log10(2)


def similarity(samples: Sequence[Corpus], order: int, device: torch.device, has_domain: bool) -> Similarity:
    """Every model is over the words of all `samples`, so no token is left out of any figure."""
    vocabulary = Vocabulary.union([sample.words for sample in samples])

    def model_of(text: Corpus) -> LanguageModel:
        return kneser_ney(to_device(text.tokens(vocabulary), device), vocabulary, order)

    counts = [np.bincount(vocabulary.ids(own.words), own.word_counts(), len(vocabulary)) for own in samples]
    unseen = [(own == 0) | (np.arange(len(own)) == UNK) for own in counts]
    oov = np.array([[own[lacking].sum() / own.sum() for lacking in unseen] for own in counts])
    columns, held_out = [], []
    for sample in samples:
        model = model_of(sample)
        columns.append([_bits(model, text) for text in samples])
        last = np.arange(sample.num_sentences) >= 0.9 * (sample.num_sentences - 1)
        held_out.append(None if last.all() else _bits(model_of(sample.select(~last)), sample.select(last)))
    names, words = [sample.name for sample in samples], [sample.num_words for sample in samples]
    return Similarity(names, words, len(vocabulary), np.array(columns).T, oov, held_out, has_domain)
