"""The untuned mixtures of a dataset's components are built here."""

from dataclasses import replace

from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..estimation.partitions import is_among
from ..estimation.smoothers import KneserNey, Smoother
from ..mixing.recipe import Recipe
from ..mixing.weights import CountUse, Interpolation
from ..ngram.backoff import BackoffModel
from ..text.pieces import Text
from .dataset import Dataset
from .workspace import Workspace

_COUNT_USES: dict[str, CountUse] = {"count_merging": "merge", "presence": "presence"}


def build(dataset: Dataset, recipe: Recipe, workspace: Workspace, size: int | None = None) -> Mixture:
    """Return the untuned mixture of the dataset's components, or of the first `size` of them."""
    order, smoothers = dataset.settings.order, []
    for component in dataset.components[:size]:
        features = [name for name in dataset.features.get(component, ()) if is_among(name, recipe.features)]
        kneser_ney = KneserNey(order, recipe.discounts, recipe.tune_discounts, features, recipe.prior)
        smoothers.append(kneser_ney if isinstance(component, Text) else Smoother())
    if dataset.derived and size is None:
        smoothers.append(Smoother())
    history_features = recipe.history_features if recipe.mixing == "gli" else []
    count_use = _COUNT_USES.get(recipe.mixing, "none")
    mixer = Interpolation(len(smoothers), recipe.weights, count_use, history_features, order, recipe.prior)
    return Mixture(smoothers, mixer).to(workspace.device)


def background_mixture(dataset: Dataset, workspace: Workspace) -> Mixture:
    """Return the mixture of the entries of `corpora.files` at equal weights, or of the one component there is."""
    size = dataset.background_size or 1
    return build(dataset, Recipe(weights=[1.0] * size), workspace, size)


def background_alone(dataset: Dataset, workspace: Workspace) -> BackoffModel:
    """Return the model without adaptation: the entries of `corpora.files`, over their own words."""
    size = dataset.background_size
    alone = Dataset.of(replace(dataset.settings, _terms=()), dataset.components[:size], size, None, None)
    components = Components(workspace.counts.component_tables(alone), alone.vocabulary)
    return background_mixture(alone, workspace).model(components, alone.settings.text)


def unadapted_mixture(dataset: Dataset, workspace: Workspace) -> Mixture:
    """Return the mixture of all components in which the background scores its own words as it would alone.

    The domain stays in at weight 0. Without it, the background would give up probability to each of the domain's words.
    """
    weights = [float(place < dataset.background_size) for place in range(len(dataset.components))]
    return build(dataset, Recipe(weights=weights), workspace)
