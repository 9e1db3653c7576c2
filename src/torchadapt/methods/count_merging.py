"""In count merging, a component's weight follows its count of the history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from .mixtures import MixtureOptions

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    prior: float


def check(inputs: Inputs, options: Options) -> None:
    inputs.require_tuning_text("method=count_merging")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Tune the factor by which each component's counts are scaled."""
    from ..adaptation.fitting import fit

    return fit(dataset, options.recipe(mixing="count_merging"), workspace)
