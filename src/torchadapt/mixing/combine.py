"""These functions mix finished models linearly. The models may be of any kind, but share one vocabulary."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..estimation.smoothers import Smoother
from ..metrics.perplexity import counted
from ..models.base import LanguageModel
from ..models.mixed import MixedModel
from ..ngram.backoff import BackoffModel
from ..ngram.listing import table_of
from ..tensors.ops import wide
from .weights import Interpolation

_EM_STEPS = 60


def weights_from_scores(scores: Tensor, token_weights: Tensor | None = None) -> list[float]:
    """Find by EM the mixing weights that make log10 `scores` [models, tokens] likeliest.

    Each token counts once, or as its entry of `token_weights` [tokens]. As a prior, each model is given one more token.
    """
    probabilities, times = 10 ** wide(scores), 1 if token_weights is None else wide(token_weights)
    weights = probabilities.new_full((len(scores), 1), 1 / len(scores))
    for _ in range(_EM_STEPS):
        shares = weights * probabilities
        counts = (shares / shares.sum(0) * times).sum(1, keepdim=True) + 1
        weights = counts / counts.sum()
    return weights.flatten().tolist()


@torch.no_grad()
def best_weights(models: Sequence[LanguageModel], dev: Tensor) -> list[float]:
    """Find the mixing weights that make the `dev` tokens [T] likeliest."""
    return weights_from_scores(torch.stack([model(dev) for model in models])[:, counted(dev)])


def combine(models: Sequence[LanguageModel], weights: Sequence[float]) -> LanguageModel:
    """Mix `models` into one back-off model if they all are back-off models, and else into a `MixedModel`."""
    if len(models) == 1:
        return models[0]
    tables = [table_of(model) for model in models if isinstance(model, BackoffModel)]
    if len(tables) < len(models):
        return MixedModel(models, weights)
    mixture = Mixture([Smoother() for _ in tables], Interpolation(len(tables), weights)).to(models[0].device)
    return mixture.model(Components(tables, models[0].vocabulary), models[0].text)
