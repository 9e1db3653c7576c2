"""N-gram weighting (Hsu and Glass, 2008) over any of the three mixings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..job import Job
from ..mixing.recipe import HistoryFeature
from ._mixing import recipe_of

if TYPE_CHECKING:
    from ..pipeline import Result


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
    from ..mixing.fit import build, fit
    from ..mixing.select import select_features
    from ..pipeline import conclude

    selection = {}
    if options.select and task.dev_views:
        with task.stage("select"):
            recipe, trials = select_features(task, recipe, options.max_features)
        selection = {"selected": recipe.features, "selection": trials}
    outcome = fit(task, build(task, recipe))
    outcome.parameters |= selection
    return conclude(task, outcome)
