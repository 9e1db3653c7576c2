"""This method is MAP adaptation with a fuzzy controller (Chen and Huang)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..base.errors import require
from ..base.observer import Observer
from .mixtures import MixtureOptions, require_domain

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


@dataclass(frozen=True)
class Options(MixtureOptions):
    sign: Literal["auto", "table", "text"]
    prior: float
    function_words: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.function_words >= 0, "method.function_words must be 0 or more.")


def check(inputs: Inputs, options: Options) -> None:
    require_domain(inputs, "fuzzy_map")
    inputs.training_sources[-1].require_text("the domain of method=fuzzy_map")


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Tune equation 5, then a controller for each sign from there, and keep the best of them on dev."""
    from ..adaptation.building import build
    from ..adaptation.fitting import estimate
    from ..adaptation.general_text import general_text
    from ..estimation.mixture import Mixture
    from ..mixing.fuzzy import FuzzyController, Sign
    from ..mixing.tuning import measure, tune

    signs: list[Sign] = ["table", "text"] if options.sign == "auto" else [options.sign]
    with workspace.stage("tune"):
        views, start = workspace.counts.dev_views(dataset), build(dataset, options.recipe(mixing="presence"), workspace)
        general = general_text(dataset, workspace, dataset.settings.general)
        tune(start, views, Observer(), general=general)
        start.requires_grad_(False)
        weights = start.describe()["weights"]
        controllers = [
            FuzzyController(weights, sign, options.prior, options.function_words) for sign in [signs[0], *signs]
        ]
        controllers[0].make_flat()  # A flat controller is equation 5, which stays a candidate.
        candidates = [Mixture(start.smoothers, controller).to(workspace.device) for controller in controllers]
        steps = 0
        for candidate in candidates[1:]:
            steps = tune(candidate, views, workspace.observer, steps, general)
        entropies = [measure(candidate, views).nats for candidate in candidates] if views else [0.0]
    best = entropies.index(min(entropies))
    workspace.observer.figure("memberships", lambda: controllers[best].draw(len(dataset.vocabulary)))
    return estimate(dataset, candidates[best], workspace)
