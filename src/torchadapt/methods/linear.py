"""This method interpolates text and ARPA components linearly."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..base.errors import require
from ..mixing.recipe import Recipe

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options:
    weights: list[float] | None
    first_pass: Literal["linear", "background"]


def check(inputs: Inputs, options: Options) -> None:
    require(
        options.first_pass == "linear" or inputs.settings.task == "ime",
        "method.first_pass needs task=ime. To rescore a recogniser's lists, give this model to a reranker.",
    )
    if (weights := options.weights) is not None:
        require(
            len(weights) == len(inputs.training_sources),
            f"method.weights has {len(weights)} weights for {len(inputs.training_sources)} components. "
            "Give one for each entry of corpora.files, then one for domain.train.",
        )
        require(min(weights) >= 0 < sum(weights), "method.weights must be 0 or more, and not all 0.")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Mix the components at the given weights, or at tuned ones."""
    from ..adaptation.fitting import fit

    return replace(fit(dataset, Recipe(weights=options.weights), workspace), is_linear=options.weights is None)
