"""N-gram features are selected greedily on dev (Hsu and Glass, 2008, section 4.5)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..adaptation.building import build
from ..adaptation.dataset import Dataset
from ..adaptation.workspace import Workspace
from ..base.observer import Observer
from ..estimation.mixture import Mixture
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune

LEAST_GAIN = 1e-3  # A feature must gain so many nats per token.


def select_features(
    dataset: Dataset,
    recipe: Recipe,
    workspace: Workspace,
    most: int | None = None,
    criterion: Callable[[Mixture], float] | None = None,
) -> tuple[Recipe, list[dict[str, Any]]]:
    """Add the feature that helps most, as long as one helps. Return the recipe with those features, and every trial.

    The default criterion is the tuned dev cross entropy. A feature must also gain a nat for each of its parameters.
    """
    trials: list[dict[str, Any]] = []
    views = workspace.counts.dev_views(dataset)

    def trial(features: list[str]) -> float:
        workspace.observer.progress(" + ".join(features))
        mixture = build(dataset, replace(recipe, features=features), workspace)
        tune(mixture, views, Observer())
        figure = measure(mixture, views)
        trials.append({"features": features, "dev_perplexity": figure.value})
        parameters = sum(parameter.numel() for parameter in mixture.parameters() if parameter.requires_grad)
        return (criterion(mixture) if criterion else figure.nats) + parameters / figure.tokens

    candidates = list(dict.fromkeys(name for names in dataset.features.values() for name in names))
    chosen: list[str] = []
    best = trial(chosen)
    while len(chosen) < min(len(candidates), most or len(candidates)):
        value, name = min((trial([*chosen, name]), name) for name in candidates if name not in chosen)
        if value > best - LEAST_GAIN:
            break
        best, chosen = value, [*chosen, name]
    return replace(recipe, features=chosen), trials
