"""The methods that tune a mixture share these options and checks."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from ..adaptation.inputs import Inputs
from ..base.errors import require
from ..mixing.recipe import Recipe


@dataclass(frozen=True)
class MixtureOptions:
    """A subclass adds its method's other keys. Those that are fields of `Recipe` go into the recipe."""

    discounts: int
    tune_discounts: bool

    def __post_init__(self) -> None:
        self.recipe()  # A recipe refuses values that are out of range.

    def recipe(self, **fixed: Any) -> Recipe:
        """Return the recipe of these options. `fixed` are the fields that the method itself decides."""
        names = {field.name for field in fields(Recipe)}
        return Recipe(**{key: value for key, value in asdict(self).items() if key in names} | fixed)


def require_domain(inputs: Inputs, method: str) -> None:
    """Refuse to go on unless there is a background, a domain, and text to tune on."""
    require(
        len(inputs.training_sources) > 1,
        f"method={method} adapts a background to a domain. Give corpora.files and domain.train.",
    )
    inputs.require_tuning_text(f"method={method}")
