"""The best model that the given files allow."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..job import Job
from ..mixing.recipe import Recipe
from ..settings import require

if TYPE_CHECKING:
    from ..pipeline import Result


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
    from ..auto import Search
    from ..mixing.fit import build, fit
    from ..pipeline import conclude

    if not task.splits:
        outcome = fit(task, build(task, Recipe()))
        outcome.is_linear = True
        outcome.parameters["skipped"] = ["all but linear mixing: there is no in-domain text to tune on"]
        return conclude(task, outcome)
    search = Search(task, options.budget, started)
    outcome = search.backoff_model()
    return conclude(search.task, outcome if options.arpa else search.with_class_models(outcome))
