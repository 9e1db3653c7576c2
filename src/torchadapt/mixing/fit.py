"""From a task and a mixture to a tuned model, and the baselines to hold it against."""

from collections.abc import Sequence

import torch

from ..errors import log
from ..metrics.perplexity import Perplexity
from ..ngram.table import NgramTable
from ..observer import Observer
from ..outcome import Figures, Outcome
from ..task import Task
from .components import Components, View
from .mixture import Mixture, default_smoothers
from .tuning import tune
from .weights import Interpolation


def linear_mixture(tables: Sequence[NgramTable], weights: Sequence[float] | None = None) -> Mixture:
    return Mixture(default_smoothers(tables), Interpolation(len(tables), weights)).to(tables[0].index.device)


@torch.no_grad()
def measure(mixture: Mixture, views: Sequence[View]) -> Perplexity:
    closed = views[0].components.vocabulary.closed
    return sum((Perplexity.of(mixture.score(view), view.tokens, closed) for view in views), Perplexity())


def fit(task: Task, mixture: Mixture) -> Outcome:
    """Tune `mixture`, then apply it to all training text."""
    mixture.to(task.device)
    outcome_dev = None
    if any(parameter.requires_grad for parameter in mixture.parameters()):
        with task.stage("tune"):
            if task.dev_views:
                tune(mixture, task.dev_views, task.observer)
                outcome_dev = measure(mixture, task.dev_views) if task.dev is None else None
            else:
                log.warning("There is no text to tune on, so the weights are equal. Give domain.dev or domain.train.")
    tables = task.tables
    with task.stage("estimate"):
        model = mixture.model(Components(tables, task.vocabulary), task.settings.text)
    return Outcome(model, {"components": task.names} | mixture.describe(), held_out=outcome_dev)


def baselines(task: Task, outcome: Outcome) -> dict[str, Figures]:
    """`background`: the sources of `corpora.files` alone, at equal weights. `linear`: all sources, at tuned ones.

    Both have the run's vocabulary, so their figures are over the same tokens as its own.
    """
    texts = {"dev": task.dev is not None or outcome.held_out is not None, "test": task.test is not None}
    if not any(texts.values()):
        return {}
    views = {name: task.dev_views if name == "dev" else task.test_views for name, given in texts.items() if given}
    result = {}
    if size := task.background_size:
        background = linear_mixture(task.tables[:size], [1.0] * size)
        result["background"] = {
            name: measure(background, [view.first(size) for view in own]) for name, own in views.items()
        }
    if not outcome.is_linear:
        linear = linear_mixture(task.tables)
        if len(task.tables) > 1:
            tune(linear, task.dev_views, Observer())
        result["linear"] = {name: measure(linear, own) for name, own in views.items()}
    return result
