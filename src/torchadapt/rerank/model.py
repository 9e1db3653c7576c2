"""The linear reranker (Yuan, Gao and Suzuki, 2005, equation 7)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from ..metrics.error_rate import Unit, distances
from ..models.base import LanguageModel, StoredModel
from ..ngram.backoff import BackoffModel, aligned, index_from_state, index_state
from ..ngram.index import NgramIndex
from ..tensors.ops import to_device, to_numpy
from ..text.reader import corpus_of_sentences
from ..text.readings import surface_of
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .features import Batch, feature_count, make_batch, model_features
from .lists import NbestLists


def shown(texts: Sequence[str], settings: TextSettings) -> list[str]:
    """Hypotheses or references as they are compared and written."""
    return list(map(surface_of, texts)) if settings.readings else list(texts)


def hypothesis_errors(lists: NbestLists, settings: TextSettings, unit: Unit) -> np.ndarray:
    references = np.array(shown([reference or "" for reference in lists.references], settings), object)
    return distances(shown(lists.texts, settings), np.repeat(references, lists.lengths).tolist(), unit)


class Reranker(StoredModel):
    """The score is `dense` . (base score, length, each model's score and OOV count) + `sparse` . n-gram counts.

    The n-grams are the rows of `index`, order after order. For an input method, `first_pass` makes the lists.
    """

    kind = "reranker"

    def __init__(
        self,
        vocabulary: Vocabulary,
        text: TextSettings,
        index: NgramIndex,
        models: Sequence[LanguageModel],
        unit: Unit,
        first_pass: BackoffModel | None = None,
    ) -> None:
        super().__init__(vocabulary, text)
        self._index, self.models, self.unit, self.first_pass = index, list(models), unit, first_pass
        self._registered = nn.ModuleList(models)
        self.dense = nn.Parameter(torch.tensor([1.0] + [0.0] * (1 + 2 * len(models))), requires_grad=False)
        self.sparse = nn.Parameter(torch.zeros(feature_count(index)), requires_grad=False)

    @property
    def index(self) -> NgramIndex:
        self._index = self._index.to(self.device)
        return self._index

    def batch(self, lists: NbestLists, errors: np.ndarray | None = None, last: list[Tensor] | None = None) -> Batch:
        """`last` takes the place of the last model's features."""
        corpora = {text: corpus_of_sentences(lists.texts, text) for text in {self.text, *(m.text for m in self.models)}}
        base = lists.scores - np.repeat(lists.scores[lists.bounds[:-1]], lists.lengths)
        own = [base.clip(-1e9, 1e9), corpora[self.text].lengths]
        dense = [to_device(values.astype(np.float32), self.device) for values in own]
        dense += [
            column
            for model in self.models[: -1 if last else None]
            for column in model_features(model, corpora[model.text])
        ]
        dense += last or []
        errors = np.zeros(len(base)) if errors is None else errors
        return make_batch(self.index, corpora[self.text].tokens(self.vocabulary), lists.bounds, dense, errors)

    def forward(self, batch: Batch) -> Tensor:
        """Scores [U, M], relative to each list's first hypothesis. Padding is -inf."""
        return batch.dense_scores(self.dense) + batch.sparse_scores(self.sparse)

    def choose(self, lists: NbestLists, batch: Batch | None = None) -> np.ndarray:
        """The place in `lists.texts` of each list's best hypothesis."""
        return lists.bounds[:-1] + to_numpy(self(batch or self.batch(lists)).argmax(1))

    def ranking(self, lists: NbestLists) -> list[np.ndarray]:
        """For each list, the places in `lists.texts` of its hypotheses, best first."""
        orders = to_numpy(self(self.batch(lists)).argsort(dim=1, descending=True, stable=True))
        return [start + own[:length] for start, own, length in zip(lists.bounds, orders, lists.lengths, strict=False)]

    def rerank(self, lists: Sequence[Sequence[tuple[str, float]]]) -> list[list[str]]:
        """The texts of each list of (text, first-pass score), best first."""
        texts, scores = zip(*(pair for own in lists for pair in own), strict=True)
        bounds = np.cumsum([0, *map(len, lists)])
        own = NbestLists("lists", [""] * len(lists), list(texts), np.array(scores, float), bounds, [None] * len(lists))
        return [[texts[place] for place in places] for places in self.ranking(own)]

    def strongest(self, count: int) -> list[tuple[str, float]]:
        """The n-grams with the largest weights, up or down."""
        result, words = [], self.vocabulary.words
        for n, own in zip(
            self.index.orders, self.sparse.split([self.index.size(n) for n in self.index.orders]), strict=True
        ):
            rows = own.abs().topk(min(count, len(own)))[1]
            ngrams = (" ".join(words[word] for word in ngram) for ngram in self.index.ngrams(n, rows).tolist())
            result += [pair for pair in zip(ngrams, own[rows].tolist(), strict=True) if pair[1]]
        return sorted(result, key=lambda pair: -abs(pair[1]))[:count]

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
