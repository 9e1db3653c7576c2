"""The similarity of domains is measured by cross entropy (Yuan, Gao and Suzuki, 2005, sections 3.1 and 5.2)."""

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
    """Entropies are in bits per token. In the matrices, rows are corpora and columns are models, as in the paper.

    `held_out` is the entropy of each sample's last tenth under a model of the rest. With `has_domain`, the last corpus
    is the domain, and the others are ranked by their nearness to it.
    """

    names: list[str]
    words: list[int]
    vocabulary: int
    cross_entropy: np.ndarray
    oov_rate: np.ndarray
    held_out: list[float | None]
    has_domain: bool

    def fields(self) -> dict[str, Any]:
        """Return the figures by name, as they are stored."""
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
    """Return the cross entropy of all tokens of `text`, in bits per token."""
    sums = perplexity(model, text)
    return -(sums.known + sums.unknown) / sums.tokens / math.log10(2)


def similarity(samples: Sequence[Corpus], order: int, device: torch.device, has_domain: bool) -> Similarity:
    """Score each sample under the model of each. The models know the words of all, so no token is left out."""
    vocabulary = Vocabulary.union([sample.words for sample in samples])

    def model_of(text: Corpus) -> LanguageModel:
        return kneser_ney(to_device(text.tokens(vocabulary), device), vocabulary, order)

    word_counts = [
        np.bincount(vocabulary.ids(sample.words), sample.word_counts(), len(vocabulary)) for sample in samples
    ]
    unseen = [(counts == 0) | (np.arange(len(counts)) == UNK) for counts in word_counts]
    oov = np.array([[counts[lacking].sum() / counts.sum() for lacking in unseen] for counts in word_counts])
    columns, held_out = [], []
    for sample in samples:
        model = model_of(sample)
        columns.append([_bits(model, text) for text in samples])
        last = np.arange(sample.num_sentences) >= 0.9 * (sample.num_sentences - 1)
        held_out.append(None if last.all() else _bits(model_of(sample.select(~last)), sample.select(last)))
    return Similarity(
        names=[sample.name for sample in samples],
        words=[sample.num_words for sample in samples],
        vocabulary=len(vocabulary),
        cross_entropy=np.array(columns).T,
        oov_rate=oov,
        held_out=held_out,
        has_domain=has_domain,
    )
