"""From a task and a mixture to a tuned model, and the baselines to hold it against."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..device import to_device
from ..errors import log
from ..metrics.perplexity import Perplexity
from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..ngram.kneser_ney import note_fallback
from ..observer import Observer
from ..outcome import Figures, Outcome
from ..task import Task
from ..text.corpus import Corpus
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .components import Components, View
from .mixture import Mixture
from .partitions import is_among
from .recipe import Recipe
from .smoothers import KneserNey, Smoother
from .tuning import tune
from .weights import Counts, Interpolation

_COUNTS: dict[str, Counts] = {"count_merging": "merge", "presence": "presence"}


def build(task: Task, recipe: Recipe, size: int | None = None) -> Mixture:
    """The untuned mixture of the task's components, or of the first `size`."""
    order, smoothers = task.settings.order, []
    for table, own in list(zip(task.tables, task.features, strict=True))[:size]:
        features = [name for name in own if is_among(name, recipe.features)]
        kneser_ney = KneserNey(order, recipe.discounts, recipe.tune_discounts, features, recipe.prior)
        smoothers.append(kneser_ney if table.has_counts else Smoother())
    history_features = recipe.history_features if recipe.mixing == "gli" else []
    counts = _COUNTS.get(recipe.mixing, "none")
    mixer = Interpolation(len(smoothers), recipe.weights, counts, history_features, order, recipe.prior)
    return Mixture(smoothers, mixer).to(task.device)


def kneser_ney(tokens: Tensor, vocabulary: Vocabulary, order: int) -> BackoffModel:
    """The plain model of some tokens, with every word of the vocabulary in its uniform share."""
    table = count_ngrams("text", tokens, len(vocabulary), order)
    return Mixture([KneserNey(order)]).to(tokens.device).model(Components([table], vocabulary), TextSettings())


def model_of_text(text: Corpus, settings: TextSettings, order: int, device: torch.device) -> BackoffModel:
    """The plain model of a text, over its own words."""
    vocabulary = Vocabulary.union([text.words])
    model = kneser_ney(to_device(text.tokens(vocabulary), device), vocabulary, order)
    model.text = settings
    return model


@torch.no_grad()
def measure(mixture: Mixture, views: Sequence[View]) -> Perplexity:
    closed = views[0].components.vocabulary.closed
    return sum((Perplexity.of(mixture.score(view), view.tokens, closed) for view in views), Perplexity())


def _is_tuned(mixture: Mixture) -> bool:
    return any(parameter.requires_grad for parameter in mixture.parameters())


def fit(task: Task, mixture: Mixture) -> Outcome:
    """Tune `mixture`, then apply it to all training text."""
    if _is_tuned(mixture):
        with task.stage("tune"):
            if not task.dev_views:
                log.warning("There is no text to tune on, so the weights are equal. Give domain.dev or domain.train.")
            tune(mixture, task.dev_views, task.observer)
    return finish(task, mixture)


def finish(task: Task, mixture: Mixture) -> Outcome:
    """Apply a tuned mixture to all training text."""
    held_out = measure(mixture, task.dev_views) if _is_tuned(mixture) and not task.dev and task.dev_views else None
    for table, smoother in zip(task.tables, mixture.smoothers, strict=True):
        if isinstance(smoother, KneserNey):
            note_fallback(table, smoother.shifts.shape[1])
    with task.stage("estimate"):
        model = mixture.model(Components(task.tables, task.vocabulary), task.settings.text)
    return Outcome(model, {"components": task.names} | mixture.describe(), held_out)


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
        background = build(task, Recipe(weights=[1.0] * size), size)
        result["background"] = {
            name: measure(background, [view.first(size) for view in own]) for name, own in views.items()
        }
    if not outcome.is_linear:
        linear = build(task, Recipe())
        if len(task.tables) > 1:
            tune(linear, task.dev_views, Observer())
        result["linear"] = {name: measure(linear, own) for name, own in views.items()}
    if outcome.with_pooled and len(task.texts) == len(task.components) > 1:
        pooled = task.pooled()
        pooled.splits = pooled.splits[: len(task.splits)]
        model = build(pooled, Recipe())
        result["pooled"] = {n: measure(model, pooled.dev_views if n == "dev" else pooled.test_views) for n in views}
    return result
