"""This method is MAP adaptation (Chen and Huang), by their equation 2 or 5."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from .mixtures import MixtureOptions, require_domain

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    equation: Literal[2, 5]
    prior: float


def check(inputs: Inputs, options: Options) -> None:
    require_domain(inputs, "map")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Tune the equation's one parameter, which is the domain's weight relative to that of the background."""
    from ..adaptation.fitting import fit

    mixing, parameter = ("count_merging", "epsilon") if options.equation == 2 else ("presence", "gamma")
    fitted = fit(dataset, options.recipe(mixing=mixing), workspace)
    *background_weights, domain_weight = fitted.parameters["weights"]
    return replace(fitted, parameters=fitted.parameters | {parameter: domain_weight / sum(background_weights)})
