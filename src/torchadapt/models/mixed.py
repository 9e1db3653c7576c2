"""A mixed model adds up finished models of any kind, word by word."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn

from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .base import LanguageModel, StoredModel


class MixedModel(LanguageModel):
    """This model's probability is the weighted sum of its models' probabilities."""

    kind = "mixture"

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        super().__init__(models[0].vocabulary, models[0].text)
        self.order, self.weights = max(model.order for model in models), list(weights)
        self.models = list(models)
        self._registered = nn.ModuleList(models)
        self._anchor = self._anchor.to(models[0].device)

    def mix(self, scores: Iterable[Tensor]) -> Tensor:
        """Mix log10 scores of any one shape, a tensor for each model, into scores of that shape."""
        terms = [
            score * math.log(10) + math.log(max(weight, 1e-30))
            for score, weight in zip(scores, self.weights, strict=True)
        ]
        return torch.stack(terms).logsumexp(0) / math.log(10)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.mix(model(tokens) for model in self.models)

    def next_token(self, histories: Tensor) -> Tensor:
        return self.mix(model.next_token(histories[:, self.order - model.order :]) for model in self.models)

    def with_backoff_part(self, part: LanguageModel) -> LanguageModel:
        """Put `part` in the place of the first model if that is the back-off part, so that the mixture follows it."""
        if self.models[0].kind != part.kind:
            return super().with_backoff_part(part)
        mixed = MixedModel([part, *self.models[1:]], self.weights)
        mixed.vocabulary, mixed.text, mixed.speech = self.vocabulary, self.text, self.speech
        return mixed

    def _own_backoff_part(self) -> LanguageModel:
        """Take the first model if it is a back-off model, as that of `auto` is, and else the heaviest one's part."""
        place = 0 if self.models[0].kind == "backoff" else self.weights.index(max(self.weights))
        return self.models[place].backoff_part()

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        return {"weights": self.weights}, {str(place): model for place, model in enumerate(self.models)}

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        return cls([parts[str(place)] for place in range(len(header["weights"]))], header["weights"])
