"""This method is interpolated modified Kneser-Ney on all text, pooled."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from ..adaptation.dataset import Dataset, pooled
from ..adaptation.inputs import Inputs
from ..mixing.recipe import Recipe
from .mixtures import MixtureOptions

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    """The keys are described in `conf/method/kn.yaml`."""

    takes_models: ClassVar[bool] = False


def check(inputs: Inputs, options: Options) -> None:
    for source in inputs.training_sources:
        source.require_text("method=kn (method=linear takes models)")
    if options.tune_discounts:
        inputs.require_tuning_text("method.tune_discounts=true")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Estimate one model of the pooled text. The baselines are still made of the separate sources."""
    from ..adaptation.fitting import fit

    is_linear = len(dataset.components) == 1 and options.recipe() == Recipe()
    return replace(fit(pooled(dataset), options.recipe(), workspace), dataset=dataset, is_linear=is_linear)
