"""The baselines are the simple models that a run's model is held against."""

from ..base.observer import Observer
from ..estimation.components import View
from ..estimation.mixture import Mixture
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune
from .building import background_mixture, build
from .dataset import Dataset, pooled
from .fitting import Figures, Fitted
from .workspace import Workspace


def tuned_linear(dataset: Dataset, workspace: Workspace) -> Mixture:
    """Return the baseline `linear`. Its weights are equal if there is no text to tune on."""
    linear = build(dataset, Recipe(), workspace)
    if len(dataset.components) > 1:
        tune(linear, workspace.counts.dev_views(dataset), Observer())
    return linear


def baselines(fitted: Fitted, workspace: Workspace) -> tuple[dict[str, Figures], Mixture | None]:
    """Measure each baseline on the texts on which the fitted model is measured. Return `linear` too, if it is made.

    `background` mixes the entries of `corpora.files` at equal weights, `linear` mixes all sources at tuned weights, and
    `pooled` counts all text as one. All have the run's vocabulary, so their figures are over the same tokens.
    """
    dataset, counts = fitted.dataset, workspace.counts
    names = [name for name, given in (("dev", dataset.dev or fitted.held_out), ("test", dataset.test)) if given]
    if not names:
        return {}, None

    def views(of: Dataset, name: str) -> list[View]:
        return counts.dev_views(of) if name == "dev" else counts.test_views(of)

    figures, linear = {}, None
    if size := dataset.background_size:
        background = background_mixture(dataset, workspace)
        figures["background"] = {
            name: measure(background, [view.first(size) for view in views(dataset, name)]) for name in names
        }
    if not fitted.is_linear:
        linear = tuned_linear(dataset, workspace)
        figures["linear"] = {name: measure(linear, views(dataset, name)) for name in names}
    if fitted.with_pooled and len(dataset.texts) == len(dataset.components) > 1:
        one_text = pooled(dataset)
        figures["pooled"] = {
            name: measure(build(one_text, Recipe(), workspace), views(one_text, name)) for name in names
        }
    return figures, linear
