"""A causal model is measured on a text here, alone or against another. Each line is scored as a hypothesis would be."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import require
from ..metrics.perplexity import Perplexity
from ..metrics.significance import compare_log_probabilities
from ..pretrained.causal import CausalModel
from ..tensors.ops import to_numpy
from ..text.corpus import Corpus
from ..text.source import Source
from .run_settings import text_for_model
from .settings import Settings


def sentences_of(corpus: Corpus) -> list[str]:
    """Return each sentence as one string."""
    return [" ".join(words) for words in corpus.to_sentences()]


@dataclass(frozen=True)
class _Scored:
    """These are the log10 probabilities [S] of a text's sentences, and their tokens after the start token."""

    scores: np.ndarray
    tokens: list[list[int]]
    words: int

    @classmethod
    def of(cls, model: CausalModel, corpus: Corpus) -> "_Scored":
        sentences = sentences_of(corpus)
        scores = to_numpy(model.score(sentences)).astype(np.float64)
        return cls(scores, [ids[1:] for ids in model.tokens(sentences)], corpus.num_words)

    def fields(self) -> dict[str, Any]:
        return Perplexity(self.scores.sum().item(), 0, sum(map(len, self.tokens)), 0, len(self.tokens)).fields(
            self.words
        )


def causal_fields(model: CausalModel, corpus: Corpus) -> dict[str, Any]:
    """Return the fields of `test` in `metrics.json`. The tokens are the model's own, so none is OOV."""
    return _Scored.of(model, corpus).fields()


def fields_of_loss(loss: float, tokens: int, sentences: int, words: int) -> dict[str, Any]:
    """Return the same fields for a text whose `loss` in nats a token is known."""
    return Perplexity(-loss * tokens / math.log(10), 0, tokens, 0, sentences).fields(words)


def causal_figures(model: CausalModel, source: Source, other: Any, given: Settings) -> dict[str, Any]:
    """Measure the model on a text, and compare it with any `other` model on the text as the first reads it."""
    corpus = source.read(text_for_model(model.text, given).in_words)
    require(
        other is None or isinstance(other, CausalModel),
        "compare: on a text, a causal model is compared only with another. Compare their errors on nbest= or audio=.",
    )
    ours = _Scored.of(model, corpus)
    if other is None:
        return ours.fields()
    theirs = _Scored.of(other, corpus)
    require(
        ours.tokens == theirs.tokens,
        "compare: the two models cut this text into different tokens, so their perplexities cannot be compared. "
        "Give a fine-tuned run as model= and its base as compare=, or compare their errors on nbest= or audio=.",
    )
    fields, other_fields = ours.fields(), theirs.fields()
    comparison = {
        "shared_perplexity": fields["perplexity"],
        "other_shared_perplexity": other_fields["perplexity"],
        "shared_tokens": fields["tokens"],
        "other_perplexity": other_fields["perplexity"],
        "other_oov": 0,
        "same_vocabulary": True,
    }
    lengths = np.array([len(ids) for ids in ours.tokens])
    return fields | {"comparison": comparison | compare_log_probabilities(ours.scores, theirs.scores, lengths)}
