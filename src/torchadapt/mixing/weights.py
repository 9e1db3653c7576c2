"""Mixing weights."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ..ngram.index import Block
from .components import Components
from .mixture import Mixer


class Interpolation(Mixer):
    """p(w|h) = sum_k lambda_k p_k(w|h), with lambda the softmax of `bias`. Given `weights` are not tuned."""

    def __init__(self, size: int, weights: Sequence[float] | None = None) -> None:
        super().__init__()
        bias = torch.zeros(size) if weights is None else torch.tensor(weights, dtype=torch.float32).log()
        self.bias = nn.Parameter(bias, requires_grad=weights is None)

    def forward(self, components: Components, n: int, block: Block, probabilities: Sequence[Tensor]) -> Tensor:
        weights = self.bias.softmax(0).unbind()
        mixed = weights[0] * probabilities[0]
        for weight, probability in zip(weights[1:], probabilities[1:], strict=True):
            mixed = mixed.addcmul(weight, probability)
        return mixed

    def describe(self) -> dict[str, Any]:
        return {"weights": self.bias.detach().softmax(0).tolist()}
