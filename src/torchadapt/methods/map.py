"""MAP adaptation (Chen and Huang), by their equation 2 or 5."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..adaptation.inputs import Job
from .mixtures import recipe_of, require_domain, run_recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    equation: Literal[2, 5]
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    require_domain(job, "map")
    job.require_tuning_text("method=map")
    result = run_recipe(job, recipe_of(options, mixing="count_merging" if options.equation == 2 else "presence"))
    parameters = result.metrics["parameters"]
    parameters["epsilon" if options.equation == 2 else "gamma"] = parameters["weights"][-1] / sum(
        parameters["weights"][:-1]
    )
    return result
