"""This module holds the linear reranker (Yuan, Gao and Suzuki, 2005, equation 7)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from ..metrics.error_rate import Unit, distances
from ..models.base import LanguageModel, StoredModel
from ..ngram.backoff import BackoffModel, aligned, index_from_state, index_state
from ..ngram.index import NgramIndex
from ..pretrained.causal import CausalModel
from ..tensors.ops import to_device, to_numpy
from ..text.normalise import normalised
from ..text.reader import corpus_of_sentences
from ..text.readings import surface_of
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .features import Batch, make_batch, model_features
from .lists import NbestLists

FeatureModel = LanguageModel | CausalModel


def shown(texts: Sequence[str], settings: TextSettings) -> list[str]:
    """Return hypotheses or references as they are written, which is without their readings."""
    return list(map(surface_of, texts)) if settings.readings else list(texts)


def compared(texts: Sequence[str], settings: TextSettings) -> list[str]:
    """Return transcripts, which have no readings, as their errors are counted: in words, under the text settings."""
    in_words = replace(settings.in_words, readings=False, verbatim=settings.verbatim or settings.readings)
    return normalised(texts, in_words)


def hypothesis_errors(lists: NbestLists, settings: TextSettings, unit: Unit) -> np.ndarray:
    """Return the edit distance of each hypothesis from the reference of its list."""
    hypotheses, references = (
        compared(shown([text or "" for text in texts], settings), settings) for texts in (lists.texts, lists.references)
    )
    return distances(hypotheses, np.repeat(np.array(references, object), lists.lengths).tolist(), unit)


def feature_names(model: FeatureModel) -> tuple[str, ...]:
    """Name the dense features that a model gives. A causal model can spell any word, so it has no OOV count."""
    return ("score",) if isinstance(model, CausalModel) else ("score", "OOV")


class Reranker(StoredModel):
    """A reranker sorts a recogniser's N-best lists anew. The methods `perceptron`, `boosting` and `msr` train one.

    A hypothesis's score is a weighted sum. The weights `dense` apply to its first-pass score, its length and each
    language model's features. The weights `sparse` apply to its counts of the n-grams in `index`, order after order.
    For an input method, `first_pass` is the model that makes the lists.

    Example:
        ```python
        reranker = ta.load("reranker_run")
        reranker.rerank([[("turn lift", -4.1), ("turn left", -4.3)]])
        ```
    """

    kind = "reranker"

    def __init__(
        self,
        vocabulary: Vocabulary,
        text: TextSettings,
        index: NgramIndex,
        models: Sequence[FeatureModel],
        unit: Unit,
        first_pass: BackoffModel | None = None,
    ) -> None:
        super().__init__(vocabulary, text)
        self._index, self.models, self.unit, self.first_pass = index, list(models), unit, first_pass
        self._registered = nn.ModuleList(models)
        model_weights = [0.0 for model in models for _ in feature_names(model)]
        self.dense = nn.Parameter(torch.tensor([1.0, 0.0, *model_weights]), requires_grad=False)
        self.sparse = nn.Parameter(torch.zeros(sum(map(index.size, index.orders))), requires_grad=False)

    @property
    def index(self) -> NgramIndex:
        self._index = self._index.to(self.device)
        return self._index

    def batch(self, lists: NbestLists, errors: np.ndarray | None = None, last: list[Tensor] | None = None) -> Batch:
        """Compute the features of `lists`, whose hypotheses have the `errors` [H] if those are known.

        `last` holds two columns [H] that take the place of the last model's features. Without `errors` nothing is
        being trained, so a causal model of weight 0 is spared its work.
        """
        text_settings = {self.text, *(model.text for model in self.models if isinstance(model, LanguageModel))}
        corpora = {text: corpus_of_sentences(lists.texts, text) for text in text_settings}
        base = (lists.scores - np.repeat(lists.scores[lists.bounds[:-1]], lists.lengths)).clip(-1e9, 1e9)
        dense = [to_device(column.astype(np.float32), self.device) for column in (base, corpora[self.text].lengths)]
        for model in self.models[:-1] if last else self.models:
            if isinstance(model, LanguageModel):
                dense += model_features(model, corpora[model.text])
            elif errors is None and not self.dense[len(dense)]:
                dense.append(torch.zeros_like(dense[0]))
            else:
                dense.append(model.score_lists(shown(lists.texts, self.text), lists.bounds))
        dense += last or []
        errors = np.zeros(len(base)) if errors is None else errors
        return make_batch(self.index, corpora[self.text].tokens(self.vocabulary), lists.bounds, dense, errors)

    def forward(self, batch: Batch) -> Tensor:
        """Return the scores [U, M], relative to each list's first hypothesis. Padding scores -inf."""
        return batch.dense_scores(self.dense) + batch.sparse_scores(self.sparse)

    def choose(self, lists: NbestLists, batch: Batch | None = None) -> np.ndarray:
        """Return the place [U] in `lists.texts` of each list's best hypothesis."""
        return lists.bounds[:-1] + to_numpy(self(batch or self.batch(lists)).argmax(1))

    def ranking(self, lists: NbestLists) -> list[np.ndarray]:
        """Return for each list the places in `lists.texts` of its hypotheses, best first."""
        orders = to_numpy(self(self.batch(lists)).argsort(dim=1, descending=True, stable=True))
        return [
            start + order[:length]
            for start, order, length in zip(lists.bounds[:-1], orders, lists.lengths, strict=True)
        ]

    def rerank(self, lists: Sequence[Sequence[tuple[str, float]]]) -> list[list[str]]:
        """Sort N-best lists by the reranker's scores.

        Args:
            lists: For each utterance, its hypotheses as pairs of a text and its first-pass score.

        Returns:
            For each utterance, the texts, the best first. An empty list stays empty.
        """
        if not (filled := [hypotheses for hypotheses in lists if len(hypotheses)]):
            return [[] for _ in lists]
        texts, scores = zip(*chain.from_iterable(filled), strict=True)
        bounds, count = np.cumsum([0, *map(len, filled)]), len(filled)
        flat = NbestLists("lists", [""] * count, list(texts), np.array(scores, float), bounds, [None] * count)
        rankings = iter(self.ranking(flat))
        return [[texts[place] for place in next(rankings)] if len(hypotheses) else [] for hypotheses in lists]

    def strongest(self, count: int) -> list[tuple[str, float]]:
        """Return up to `count` n-grams with the largest weights, up or down, each with its weight."""
        weighted, words = [], self.vocabulary.words
        for n, weights in enumerate(self.sparse.split([self.index.size(n) for n in self.index.orders]), 1):
            rows = weights.abs().topk(min(count, len(weights))).indices
            ngrams = (" ".join(words[word] for word in ngram) for ngram in self.index.ngrams(n, rows).tolist())
            weighted += [
                (ngram, weight) for ngram, weight in zip(ngrams, weights[rows].tolist(), strict=True) if weight
            ]
        return sorted(weighted, key=lambda pair: -abs(pair[1]))[:count]

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        parts: dict[str, Tensor | StoredModel] = {"dense": self.dense, "sparse": self.sparse, **index_state(self.index)}
        parts |= {f"model{place}": model for place, model in enumerate(self.models)}
        if self.first_pass:
            parts["first_pass"] = self.first_pass
        return {"order": self.index.order, "models": len(self.models), "unit": self.unit}, parts

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        index = index_from_state(len(vocabulary), header["order"], parts)
        models = [parts[f"model{place}"] for place in range(header["models"])]
        model = cls(vocabulary, text, index, models, header["unit"], parts.get("first_pass"))
        model.dense.copy_(aligned(parts["dense"], len(model.dense)))
        model.sparse.copy_(aligned(parts["sparse"], len(model.sparse)))
        return model
