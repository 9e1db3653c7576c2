"""A mixture of a dataset's components is tuned and made into a model here."""

from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from ..base.errors import log
from ..base.files import Writer
from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..estimation.smoothers import KneserNey
from ..metrics.perplexity import Perplexity
from ..mixing.recipe import Recipe
from ..mixing.tuning import tune
from ..models.base import LanguageModel
from ..ngram.kneser_ney import note_fallback
from .building import build
from .dataset import Dataset
from .general_text import general_text
from .workspace import Workspace

Figures = dict[str, Perplexity]
"""A model's figures are kept by the name of the text, which is `dev` or `test`."""


@dataclass
class Fitted:
    """A method hands this back: its language model, and the dataset on which that and the baselines are measured.

    `held_out` is the figure on text that was held out of `domain.train`, before that text was counted in again.
    `held_out_scores` [T] are the log10 probabilities behind it, for the tokens of one fold after another.
    `is_linear` says that the model is itself the baseline `linear`, and `with_pooled` asks for the baseline `pooled`.
    `baselines`, if given, replace the usual ones. `files` has a writer for each further file of the run folder.
    `general` says how far the method leant on the background, in fields for `general` in `metrics.json`. It
    then gives the `linear_weights` that lean as far, by which the sources are credited.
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
    general: dict[str, float] = field(default_factory=dict)
    linear_weights: list[float] | None = None


def _has_parameters(mixture: Mixture) -> bool:
    return any(parameter.requires_grad for parameter in mixture.parameters())


def fit(dataset: Dataset, recipe: Recipe, workspace: Workspace) -> Fitted:
    """Build the recipe's mixture, tune it, and apply it to all training text."""
    mixture = build(dataset, recipe, workspace)
    if _has_parameters(mixture):
        with workspace.stage("tune"):
            if not dataset.has_tuning_text:
                log.warning("There is no text to tune on, so the weights are equal. Give domain.dev or domain.train.")
            general = general_text(dataset, workspace, dataset.settings.general)
            tune(mixture, workspace.counts.dev_views(dataset), workspace.observer, general=general)
    return estimate(dataset, mixture, workspace)


def estimate(dataset: Dataset, mixture: Mixture, workspace: Workspace) -> Fitted:
    """Apply a tuned mixture to all training text."""
    component_tables = workspace.counts.component_tables(dataset)
    was_tuned_on_folds = _has_parameters(mixture) and dataset.folds
    held_out, scores = None, None
    is_adapted_unmeasured = dataset.folds and not dataset.test and 0 < dataset.background_size < len(dataset.components)
    if was_tuned_on_folds or is_adapted_unmeasured:  # The report needs the scores, to show the words that gained.
        views = workspace.counts.dev_views(dataset)
        with torch.no_grad():
            scores = torch.cat([mixture.score(view) for view in views])
        if was_tuned_on_folds:
            held_out = Perplexity.of(scores, torch.cat([view.tokens for view in views]), dataset.vocabulary.closed)
    for table, smoother in zip(component_tables, mixture.smoothers, strict=True):
        if isinstance(smoother, KneserNey) and table.name not in dataset.drawn:
            note_fallback(table, smoother.shifts.shape[1])
    with workspace.stage("estimate"):
        model = mixture.model(Components(component_tables, dataset.vocabulary), dataset.settings.text)
    names = [part.name for part in (*dataset.components, dataset.derived) if part]
    return Fitted(dataset, model, {"components": names} | mixture.describe(), held_out, held_out_scores=scores)
