"""Interpolated modified Kneser-Ney on all text, pooled."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..mixing.recipe import Recipe
from .mixtures import recipe_of

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    discounts: int
    tune_discounts: bool


def run(job: Job, options: Options) -> "Result":
    recipe = recipe_of(options)
    for source in job.sources:
        source.require_text("method=kn (method=linear takes models)")
    if options.tune_discounts:
        job.require_tuning_text("method.tune_discounts=true")
    task = job.task
    from ..adaptation.fitting import build, fit
    from ..adaptation.result import conclude

    pooled = task.pooled()
    outcome = fit(pooled, build(pooled, recipe))
    outcome.is_linear = pooled is task and recipe == Recipe()
    return conclude(task, outcome)
