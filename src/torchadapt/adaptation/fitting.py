"""From a task and a mixture to a tuned model, and the baselines to hold it against."""

from ..base.errors import log
from ..base.observer import Observer
from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..estimation.partitions import is_among
from ..estimation.smoothers import KneserNey, Smoother
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune
from ..mixing.weights import CountUse, Interpolation
from ..ngram.kneser_ney import note_fallback
from .dataset import Task
from .fitted import Figures, Outcome

_COUNTS: dict[str, CountUse] = {"count_merging": "merge", "presence": "presence"}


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
