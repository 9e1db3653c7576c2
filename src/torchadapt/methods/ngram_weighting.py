"""This method is n-gram weighting (Hsu and Glass, 2008) over any of the three mixings."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from ..adaptation.dataset import Dataset, with_features
from ..adaptation.inputs import Inputs
from ..mixing.recipe import HistoryFeature
from .mixtures import MixtureOptions

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    mixing: Literal["linear", "count_merging", "gli"]
    features: list[str]
    select: bool
    max_features: int | None
    history_features: list[HistoryFeature]
    prior: float


def check(inputs: Inputs, options: Options) -> None:
    inputs.require_tuning_text("method=ngram_weighting")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Count the n-gram features, select among them if that is asked for, and tune their weights."""
    from ..adaptation.fitting import fit
    from .feature_search import select_features

    dataset, recipe, selection = with_features(dataset, options.features), options.recipe(), {}
    if options.select and dataset.has_tuning_text:
        with workspace.stage("select"):
            recipe, trials = select_features(dataset, recipe, workspace, options.max_features)
        selection = {"selected": recipe.features, "selection": trials}
    fitted = fit(dataset, recipe, workspace)
    return replace(fitted, parameters=fitted.parameters | selection)
