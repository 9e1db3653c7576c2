"""A run for Whisper keeps the background that it was adapted from, since fusion adds the ratio of the two models."""

from copy import copy
from typing import TYPE_CHECKING, Any

from ..text.source import Source
from ..text.stock import is_stock
from .inputs import Inputs
from .loading import Loader
from .run_settings import stored_file, stored_speech, stored_text
from .settings import Settings

if TYPE_CHECKING:
    from ..ngram.backoff import BackoffModel
    from .dataset import Dataset
    from .workspace import Workspace


def background_of(model: Any, load: Loader) -> "BackoffModel | None":
    """Return the background that a model keeps, on its device and with its text settings, or None if it keeps none."""
    kept = model.speech.background
    if kept is None:
        return None
    if isinstance(kept, str):
        return load(kept, model.device, Settings(), model.text)
    background = copy(kept.to(model.device))
    background.text = model.text
    background.vocabulary = background.vocabulary.with_spelling(model.text.spelling)
    return background


def _passed_on(runs: list[Source]) -> Any:
    """Return the background of the last of these runs that keeps one."""
    from .store import read_background

    return next(filter(None, (read_background(stored_file(run)) for run in reversed(runs))), None)


def background_to_keep(inputs: Inputs, dataset: "Dataset", workspace: "Workspace") -> Any:
    """Return a stock model's name, a back-off model, or None where the language's stock model is to stand in.

    A run among the sources is no background if it was made for a domain itself: to divide by it would cancel all that
    it has learned. Its own background is passed on.
    """
    from ..ngram.prune import prune
    from .building import background_alone
    from .general_text import is_adapted

    settings = dataset.settings
    runs = [source for source in inputs.training_sources if stored_text(source)]
    if inherited := _passed_on(runs):
        return inherited
    if not settings.is_for_whisper:
        return None
    stock = [source.name for source in inputs.corpora if is_stock(source.name)]
    # What only the model had lost would count against ordinary words, so the background is cut down in the same way.
    is_cut = settings.prune or settings.vocab or any(len(model.sections) > settings.order for model in dataset.models)
    if stock and not is_cut and (len(inputs.corpora) == 1 or not is_adapted(dataset)):
        return stock[0]
    if any(stored_speech(run).asr for run in runs if run in inputs.corpora):
        return None
    if not (is_adapted(dataset) or (dataset.background_size and settings.counted_terms)):
        return None
    with workspace.stage("estimate"):
        background = background_alone(dataset, workspace)
    if settings.prune:
        with workspace.stage("prune"):
            size = settings.prune.size and max(settings.prune.size, background.sizes[0])
            background = prune(background, size, settings.prune.threshold)
    return background
