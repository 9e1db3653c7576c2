"""The best model that the given files allow."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..base.errors import require
from ..mixing.recipe import Recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    arpa: bool
    budget: float | None


def run(job: Job, options: Options) -> "Result":
    started = time.monotonic()
    require(options.budget is None or options.budget > 0, "method.budget must be a number of seconds above 0.")
    if not options.arpa:
        job.refuse_pruning("method.arpa=false")
    task = job.task
    from ..adaptation.fitting import build, fit
    from ..adaptation.result import conclude
    from .auto_search import Search

    if not task.splits:
        outcome = fit(task, build(task, Recipe()))
        outcome.is_linear = True
        outcome.parameters["skipped"] = ["all but linear mixing: there is no in-domain text to tune on"]
        return conclude(task, outcome)
    search = Search(task, options.budget, started)
    outcome = search.backoff_model()
    return conclude(search.task, outcome if options.arpa else search.with_class_models(outcome))
