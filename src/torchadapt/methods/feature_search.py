"""Greedy selection of n-gram features on dev (Hsu and Glass, 2008, section 4.5)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..adaptation.dataset import Task
from ..adaptation.fitting import build
from ..base.observer import Observer
from ..estimation.mixture import Mixture
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune

LEAST_GAIN = 1e-3  # in nats per token


def select_features(
    task: Task, recipe: Recipe, most: int | None = None, criterion: Callable[[Mixture], float] | None = None
) -> tuple[Recipe, list[dict[str, Any]]]:
    """Add the feature that helps most, as long as one helps. Gives the recipe with those, and every trial.

    The criterion is the tuned dev cross entropy. A feature must also gain a nat for each parameter that it brings.
    """
    trials: list[dict[str, Any]] = []

    def trial(features: list[str]) -> float:
        task.observer.progress(" + ".join(features))
        mixture = build(task, replace(recipe, features=features))
        tune(mixture, task.dev_views, Observer())
        figure = measure(mixture, task.dev_views)
        trials.append({"features": features, "dev_perplexity": figure.value})
        parameters = sum(p.numel() for p in mixture.parameters() if p.requires_grad)
        return (criterion(mixture) if criterion else figure.nats) + parameters / figure.tokens

    candidates = list(dict.fromkeys(name for own in task.features for name in own))
    chosen: list[str] = []
    best = trial(chosen)
    while len(chosen) < min(len(candidates), most or len(candidates)):
        value, name = min((trial([*chosen, name]), name) for name in candidates if name not in chosen)
        if value > best - LEAST_GAIN:
            break
        best, chosen = value, [*chosen, name]
    return replace(recipe, features=chosen), trials
