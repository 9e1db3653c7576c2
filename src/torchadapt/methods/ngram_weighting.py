"""N-gram weighting (Hsu and Glass, 2008) over any of the three mixings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..adaptation.inputs import Job
from ..mixing.recipe import HistoryFeature
from .mixtures import recipe_of

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    mixing: Literal["linear", "count_merging", "gli"]
    features: list[str]
    select: bool
    max_features: int | None
    history_features: list[HistoryFeature]
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    job.require_tuning_text("method=ngram_weighting")
    recipe = recipe_of(options)
    task = job.task.with_features(recipe.features)
    from ..adaptation.fitting import build, fit
    from ..adaptation.result import conclude
    from .feature_search import select_features

    selection = {}
    if options.select and task.dev_views:
        with task.stage("select"):
            recipe, trials = select_features(task, recipe, options.max_features)
        selection = {"selected": recipe.features, "selection": trials}
    outcome = fit(task, build(task, recipe))
    outcome.parameters |= selection
    return conclude(task, outcome)
