"""Perplexity is measured here by KenLM's conventions."""

import math
import operator
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import torch
from torch import Tensor

from ..models.base import LanguageModel
from ..ngram.backoff import LOG_UNKNOWN
from ..tensors.ops import segment_sum, wide
from ..text.corpus import Corpus
from ..text.settings import TextSettings
from ..text.split import places, strings
from ..text.vocabulary import BOS, UNK


def counted(tokens: Tensor) -> Tensor:
    """Return a mask [T] of the tokens that enter the perplexity, which are the known words and `</s>`."""
    return (tokens != BOS) & (tokens != UNK)


@dataclass(frozen=True)
class Perplexity:
    """These are the sums over a text from which its perplexity follows. Those of several texts add up.

    `known` and `unknown` sum the log10 probabilities of the counted tokens and of the OOV words. `tokens` counts the
    words, OOV ones too, and one `</s>` a sentence.
    """

    known: float = 0.0
    unknown: float = 0.0
    tokens: int = 0
    oov: int = 0
    sentences: int = 0

    @classmethod
    def of(cls, scores: Tensor, tokens: Tensor, closed: bool = False) -> "Perplexity":
        """Sum the log10 `scores` [T] of `tokens` [T]. With a `closed` vocabulary, an OOV word scores `LOG_UNKNOWN`."""
        is_oov = tokens == UNK
        terms = (scores.masked_fill(~counted(tokens), 0), scores * is_oov, is_oov, tokens == BOS)
        known, unknown, oov, sentences = torch.stack([wide(values).sum() for values in terms]).tolist()
        return cls(
            known=known,
            unknown=oov * LOG_UNKNOWN if closed else unknown,
            tokens=len(tokens) - int(sentences),
            oov=int(oov),
            sentences=int(sentences),
        )

    def __add__(self, other: "Perplexity") -> "Perplexity":
        return Perplexity(*map(operator.add, astuple(self), astuple(other)))

    @property
    def value(self) -> float:
        """This is the perplexity without the OOV words."""
        return 10 ** min(-self.known / (self.tokens - self.oov), 300)

    @property
    def nats(self) -> float:
        """This is the cross entropy per token."""
        return math.log(self.value)

    def fields(self, words: int | None = None) -> dict[str, Any]:
        """Return the figures by name. Where the tokens are subwords, `words` is the number of words that they spell."""
        per_word = {}
        if words is not None:
            per_word = {
                "perplexity_per_word": 10 ** min(-(self.known + self.unknown) / (words + self.sentences), 300),
                "words": words,
            }
        return per_word | {
            "perplexity": self.value,
            "perplexity_with_oov": 10 ** min(-(self.known + self.unknown) / self.tokens, 300),
            "oov": self.oov,
            "tokens": self.tokens,
            "sentences": self.sentences,
        }


def spelt_words(corpus: Corpus | None, text: TextSettings) -> int | None:
    """Return the number of words that a text of subwords spells, or None for any other text."""
    if not corpus or not text.subwords:
        return None
    return int(corpus.word_counts()[places(corpus.words, strings(text.subwords.word_starts)) >= 0].sum())


@torch.no_grad()
def perplexity(model: LanguageModel, corpus: Corpus) -> Perplexity:
    """Measure the perplexity of `model` on `corpus`."""
    return sum(model.over_batches(corpus, lambda tokens: Perplexity.of(model(tokens), tokens)), Perplexity())


@torch.no_grad()
def sentence_scores(models: Sequence[LanguageModel], corpora: Sequence[Corpus]) -> Tensor:
    """Sum each model's log10 scores for each sentence, over the tokens that all models know.

    `corpora` has the text in each model's spelling, with sentences of the same lengths. The result is
    [models + 1, sentences], and its last row is the number of those tokens.
    """
    columns = []
    batches = (model.batches(corpus) for model, corpus in zip(models, corpora, strict=True))
    for tokens in zip(*batches, strict=True):
        known, sentence = torch.stack(list(map(counted, tokens))).all(0), (tokens[0] == BOS).cumsum(0) - 1
        rows = [*(model(ids) * known for model, ids in zip(models, tokens, strict=True)), known.float()]
        columns.append(torch.stack([segment_sum(row, sentence, int(sentence[-1]) + 1) for row in rows]))
    return torch.cat(columns, 1)
