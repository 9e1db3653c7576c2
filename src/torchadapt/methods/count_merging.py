"""Count merging: a component's weight follows its count of the history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from .mixtures import recipe_of, run_recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    job.require_tuning_text("method=count_merging")
    return run_recipe(job, recipe_of(options, mixing="count_merging"))
