"""What the methods that tune a mixture share."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from ..adaptation.inputs import Job
from ..base.errors import require
from ..mixing.recipe import Recipe

if TYPE_CHECKING:
    from ..adaptation.result import Result


def recipe_of(options: Any, **fixed: Any) -> Recipe:
    names = {field.name for field in fields(Recipe)}
    return Recipe(**{key: value for key, value in asdict(options).items() if key in names} | fixed)


def require_domain(job: Job, method: str) -> None:
    require(
        len(job.sources) > 1, f"method={method} adapts a background to a domain. Give corpora.files and domain.train."
    )


def run_recipe(job: Job, recipe: Recipe) -> "Result":
    task = job.task
    from ..adaptation.fitting import build, fit
    from ..adaptation.result import conclude

    return conclude(task, fit(task, build(task, recipe)))
