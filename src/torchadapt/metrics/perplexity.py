"""Perplexity, with KenLM's conventions."""

import math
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
    """Which tokens enter the perplexity: known words and `</s>`."""
    return (tokens != BOS) & (tokens != UNK)


@dataclass(frozen=True)
class Perplexity:
    """Sums of log10 probabilities over a text. `tokens` counts its words, OOV ones too, and one `</s>` a sentence."""

    known: float = 0.0
    unknown: float = 0.0
    tokens: int = 0
    oov: int = 0
    sentences: int = 0

    @classmethod
    def of(cls, scores: Tensor, tokens: Tensor, closed: bool = False) -> "Perplexity":
        masks = (counted(tokens), tokens == UNK, tokens == BOS)
        sums = [wide(values).sum() for values in (scores.masked_fill(~masks[0], 0), scores * masks[1], *masks[1:])]
        known, unknown, oov, sentences = torch.stack(sums).tolist()
        return cls(
            known, oov * LOG_UNKNOWN if closed else unknown, len(tokens) - int(sentences), int(oov), int(sentences)
        )

    def __add__(self, other: "Perplexity") -> "Perplexity":
        return Perplexity(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def value(self) -> float:
        return 10 ** min(-self.known / (self.tokens - self.oov), 300)

    @property
    def nats(self) -> float:
        """The cross entropy per token."""
        return math.log(self.value)

    def fields(self, words: int | None = None) -> dict[str, Any]:
        """Where the tokens are subwords, `words` is the number of words that they spell."""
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
    """The number of words in a text of subwords, else None."""
    if not corpus or not text.subwords:
        return None
    return int(corpus.word_counts()[places(corpus.words, strings(text.subwords.word_starts)) >= 0].sum())


@torch.no_grad()
def perplexity(model: LanguageModel, corpus: Corpus) -> Perplexity:
    return sum(model.over_batches(corpus, lambda tokens: Perplexity.of(model(tokens), tokens)), Perplexity())


@torch.no_grad()
def sentence_scores(models: Sequence[LanguageModel], corpus: Corpus) -> Tensor:
    """[models + 1, S]: each model's total for each sentence over the tokens that all know, and the number of those."""
    columns = []
    for tokens in zip(*(model.batches(corpus) for model in models), strict=True):
        known, sentence = torch.stack(list(map(counted, tokens))).all(0), (tokens[0] == BOS).cumsum(0) - 1
        rows = [*(model(own) * known for model, own in zip(models, tokens, strict=True)), known.float()]
        columns.append(torch.stack([segment_sum(row, sentence, int(sentence[-1]) + 1) for row in rows]))
    return torch.cat(columns, 1)
