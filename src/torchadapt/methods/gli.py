"""Generalised linear interpolation: a component's weight is log-linear in features of the history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..mixing.recipe import HistoryFeature
from .mixtures import recipe_of, run_recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    history_features: list[HistoryFeature]
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    job.require_tuning_text("method=gli")
    return run_recipe(job, recipe_of(options, mixing="gli"))
