"""Linear interpolation of text and ARPA components."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..base.errors import require
from ..mixing.recipe import Recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    weights: list[float] | None


def run(job: Job, options: Options) -> "Result":
    weights = options.weights
    if weights is not None:
        require(
            len(weights) == len(job.sources),
            f"method.weights has {len(weights)} weights for {len(job.sources)} components. "
            "Give one for each entry of corpora.files, then one for domain.train.",
        )
        require(min(weights) >= 0 < sum(weights), "method.weights must be 0 or more, and not all 0.")
    task = job.task
    from ..adaptation.fitting import build, fit
    from ..adaptation.result import conclude

    outcome = fit(task, build(task, Recipe(weights=weights)))
    outcome.is_linear = weights is None
    return conclude(task, outcome)
