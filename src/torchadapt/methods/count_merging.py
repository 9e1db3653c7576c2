"""Count merging: a component's weight follows its count of the history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..job import Job
from ._mixing import recipe_of, run_recipe

if TYPE_CHECKING:
    from ..pipeline import Result


@dataclass(frozen=True)
class Options:
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    job.require_tuning_text("method=count_merging")
    return run_recipe(job, recipe_of(options, mixing="count_merging"))
