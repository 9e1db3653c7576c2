"""This method finds the best model that the given files allow."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..base.errors import require
from ..mixing.recipe import Recipe

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options:
    arpa: bool
    budget: float | None
    distil: bool = False

    def __post_init__(self) -> None:
        require(self.budget is None or self.budget > 0, "method.budget must be a number of seconds above 0.")
        require(
            self.arpa or not self.distil,
            "method.distil=true makes an ARPA file of the class models, and method.arpa=false keeps them as they are. "
            "Leave one of them out.",
        )


def check(inputs: Inputs, options: Options) -> None:
    if not options.arpa:
        inputs.refuse_backoff_keys("method.arpa=false", ["prune"])


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Try the methods that apply and combine the best, or mix linearly where there is nothing to judge them by."""
    from ..adaptation.fitting import fit
    from .auto_leaning import fit_to_one_sentence
    from .auto_search import Search

    if not dataset.has_tuning_text:
        if fitted := fit_to_one_sentence(dataset, workspace):
            return replace(
                fitted,
                parameters=fitted.parameters
                | {"skipped": ["all but count merging: one sentence is too little to tune on"]},
            )
        fitted = fit(dataset, Recipe(), workspace)
        skipped = ["all but linear mixing: there is no in-domain text to tune on"]
        return replace(fitted, parameters=fitted.parameters | {"skipped": skipped}, is_linear=True)
    return Search(dataset, workspace, options.budget).run(with_classes=not options.arpa, distil=options.distil)
