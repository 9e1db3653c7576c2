"""Linear mixtures of finished models of one vocabulary, of any kind."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn

from ..device import wide
from ..metrics.perplexity import counted
from ..model import LanguageModel, StoredModel
from ..ngram.backoff import BackoffModel
from ..ngram.listing import table_of
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .components import Components
from .mixture import Mixture
from .smoothers import Smoother
from .weights import Interpolation

_EM_STEPS = 60


class MixedModel(LanguageModel):
    """The weighted sum of its models' probabilities."""

    kind = "mixture"

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        super().__init__(models[0].vocabulary, models[0].text)
        self.order, self.weights = max(model.order for model in models), list(weights)
        self.models = list(models)
        self._registered = nn.ModuleList(models)
        self._anchor = self._anchor.to(models[0].device)

    def mix(self, scores: Iterable[Tensor]) -> Tensor:
        terms = [own * math.log(10) + math.log(max(w, 1e-30)) for own, w in zip(scores, self.weights, strict=True)]
        return torch.stack(terms).logsumexp(0) / math.log(10)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.mix(model(tokens) for model in self.models)

    def next_token(self, histories: Tensor) -> Tensor:
        return self.mix(model.next_token(histories[:, self.order - model.order :]) for model in self.models)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        return {"weights": self.weights}, {str(place): model for place, model in enumerate(self.models)}

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        return cls([parts[str(place)] for place in range(len(header["weights"]))], header["weights"])


def weights_from_scores(scores: Tensor) -> list[float]:
    """The mixing weights, by EM, that make log10 `scores` [models, tokens] likeliest. One token of prior a model."""
    probabilities = 10 ** wide(scores)
    weights = probabilities.new_full((len(scores), 1), 1 / len(scores))
    for _ in range(_EM_STEPS):
        shares = weights * probabilities
        counts = (shares / shares.sum(0)).sum(1, keepdim=True) + 1
        weights = counts / counts.sum()
    return weights.flatten().tolist()


@torch.no_grad()
def best_weights(models: Sequence[LanguageModel], dev: Tensor) -> list[float]:
    return weights_from_scores(torch.stack([model(dev) for model in models])[:, counted(dev)])


def combine(models: Sequence[LanguageModel], weights: Sequence[float]) -> LanguageModel:
    """One back-off model if all of `models` are, else a `MixedModel`."""
    if len(models) == 1:
        return models[0]
    tables = [table_of(model) for model in models if isinstance(model, BackoffModel)]
    if len(tables) < len(models):
        return MixedModel(models, weights)
    mixture = Mixture([Smoother() for _ in tables], Interpolation(len(tables), weights)).to(models[0].device)
    return mixture.model(Components(tables, models[0].vocabulary), models[0].text)
