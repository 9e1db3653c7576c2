"""In generalised linear interpolation, a component's weight is log-linear in features of the history."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..mixing.recipe import HistoryFeature
from .mixtures import MixtureOptions

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    history_features: list[HistoryFeature]
    prior: float


def check(inputs: Inputs, options: Options) -> None:
    inputs.require_tuning_text("method=gli")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Tune the weight of each feature of the history."""
    from ..adaptation.fitting import fit

    return fit(dataset, options.recipe(mixing="gli"), workspace)
