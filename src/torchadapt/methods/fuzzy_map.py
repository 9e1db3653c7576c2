"""MAP adaptation with a fuzzy controller (Chen and Huang)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..adaptation.inputs import Job
from .mixtures import recipe_of, require_domain

if TYPE_CHECKING:
    from ..adaptation.result import Result


@dataclass(frozen=True)
class Options:
    sign: Literal["auto", "table", "text"]
    discounts: int
    tune_discounts: bool
    prior: float


def run(job: Job, options: Options) -> "Result":
    require_domain(job, "fuzzy_map")
    job.require_tuning_text("method=fuzzy_map")
    job.sources[-1].require_text("the domain of method=fuzzy_map")
    recipe = recipe_of(options, mixing="presence")
    task = job.task
    from ..adaptation.fitting import build, finish
    from ..adaptation.result import conclude
    from ..base.observer import Observer
    from ..estimation.mixture import Mixture
    from ..mixing.fuzzy import FuzzyController, Sign
    from ..mixing.tuning import measure, tune

    signs: list[Sign] = ["table", "text"] if options.sign == "auto" else [options.sign]
    with task.stage("tune"):
        start = build(task, recipe)
        tune(start, task.dev_views, Observer())
        start.requires_grad_(False)
        controllers = [FuzzyController(start.describe()["weights"], sign, options.prior) for sign in [signs[0], *signs]]
        controllers[0].make_flat()  # equation 5 stays a candidate
        candidates = [Mixture(start.smoothers, controller).to(task.device) for controller in controllers]
        steps = 0
        for candidate in candidates[1:]:
            steps = tune(candidate, task.dev_views, task.observer, steps)
        values = [measure(candidate, task.dev_views).nats for candidate in candidates] if task.dev_views else [0.0]
    best = values.index(min(values))
    task.observer.figure("memberships", lambda: controllers[best].draw(len(task.vocabulary)))
    return conclude(task, finish(task, candidates[best]))
