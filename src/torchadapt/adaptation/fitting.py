"""A mixture of a dataset's components is built, tuned and made into a model here."""

from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from ..base.errors import log
from ..base.files import Writer
from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..estimation.partitions import is_among
from ..estimation.smoothers import KneserNey, Smoother
from ..metrics.perplexity import Perplexity
from ..mixing.recipe import Recipe
from ..mixing.tuning import tune
from ..mixing.weights import CountUse, Interpolation
from ..models.base import LanguageModel
from ..ngram.kneser_ney import note_fallback
from ..text.pieces import Text
from .dataset import Dataset
from .workspace import Workspace

Figures = dict[str, Perplexity]
"""A model's figures are kept by the name of the text, which is `dev` or `test`."""

_COUNT_USES: dict[str, CountUse] = {"count_merging": "merge", "presence": "presence"}


@dataclass
class Fitted:
    """A method hands this back: its language model, and the dataset on which that and the baselines are measured.

    `held_out` is the figure on text that was held out of `domain.train`, before that text was counted in again.
    `held_out_scores` [T] are the log10 probabilities behind it, for the tokens of one fold after another.
    `is_linear` says that the model is itself the baseline `linear`, and `with_pooled` asks for the baseline `pooled`.
    `baselines`, if given, replace the usual ones. `files` has a writer for each further file of the run folder.
    """

    dataset: Dataset
    model: LanguageModel
    parameters: dict[str, Any] = field(default_factory=dict)
    held_out: Perplexity | None = None
    is_linear: bool = False
    with_pooled: bool = False
    baselines: dict[str, Figures] | None = None
    files: dict[str, Writer] = field(default_factory=dict)
    held_out_scores: Tensor | None = None


def build(dataset: Dataset, recipe: Recipe, workspace: Workspace, size: int | None = None) -> Mixture:
    """Return the untuned mixture of the dataset's components, or of the first `size` of them."""
    order, smoothers = dataset.settings.order, []
    for component in dataset.components[:size]:
        features = [name for name in dataset.features.get(component, ()) if is_among(name, recipe.features)]
        kneser_ney = KneserNey(order, recipe.discounts, recipe.tune_discounts, features, recipe.prior)
        smoothers.append(kneser_ney if isinstance(component, Text) else Smoother())
    if dataset.derived and size is None:
        smoothers.append(Smoother())
    history_features = recipe.history_features if recipe.mixing == "gli" else []
    count_use = _COUNT_USES.get(recipe.mixing, "none")
    mixer = Interpolation(len(smoothers), recipe.weights, count_use, history_features, order, recipe.prior)
    return Mixture(smoothers, mixer).to(workspace.device)


def background_mixture(dataset: Dataset, workspace: Workspace) -> Mixture:
    """Return the mixture of the entries of `corpora.files` at equal weights, or of the one component there is."""
    size = dataset.background_size or 1
    return build(dataset, Recipe(weights=[1.0] * size), workspace, size)


def _has_parameters(mixture: Mixture) -> bool:
    return any(parameter.requires_grad for parameter in mixture.parameters())


def fit(dataset: Dataset, recipe: Recipe, workspace: Workspace) -> Fitted:
    """Build the recipe's mixture, tune it, and apply it to all training text."""
    mixture = build(dataset, recipe, workspace)
    if _has_parameters(mixture):
        with workspace.stage("tune"):
            if not dataset.has_tuning_text:
                log.warning("There is no text to tune on, so the weights are equal. Give domain.dev or domain.train.")
            tune(mixture, workspace.counts.dev_views(dataset), workspace.observer)
    return estimate(dataset, mixture, workspace)


def estimate(dataset: Dataset, mixture: Mixture, workspace: Workspace) -> Fitted:
    """Apply a tuned mixture to all training text."""
    component_tables = workspace.counts.component_tables(dataset)
    was_tuned_on_folds = _has_parameters(mixture) and dataset.folds
    held_out, scores = None, None
    if was_tuned_on_folds:
        views = workspace.counts.dev_views(dataset)
        with torch.no_grad():
            scores = torch.cat([mixture.score(view) for view in views])
        held_out = Perplexity.of(scores, torch.cat([view.tokens for view in views]), dataset.vocabulary.closed)
    for table, smoother in zip(component_tables, mixture.smoothers, strict=True):
        if isinstance(smoother, KneserNey):
            note_fallback(table, smoother.shifts.shape[1])
    with workspace.stage("estimate"):
        model = mixture.model(Components(component_tables, dataset.vocabulary), dataset.settings.text)
    names = [part.name for part in (*dataset.components, dataset.derived) if part]
    return Fitted(dataset, model, {"components": names} | mixture.describe(), held_out, held_out_scores=scores)
