"""A model is opened here, and given the keys on text. Finding and reading its file need no torch."""

import os
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError, require
from ..ngram.arpa_read import Listing
from ..text.fixed import for_model
from ..text.hub import is_pretrained
from ..text.settings import TextSettings
from ..text.source import STORED_MODEL, Source
from ..text.stock import stock_language
from .ignored import note_keys_beyond
from .model_files import read_listing
from .run_settings import stored_speech, stored_text, text_for_model, with_listed_terms
from .settings import TEXT_KEYS, Settings
from .stored_header import is_stored_closed

if TYPE_CHECKING:
    import torch

# These keys say how text is read for a finished model.
MODEL_KEYS = ["task", *TEXT_KEYS, "subwords.model", "subwords.encoding"]
# These keys say how a model is loaded for speech.
LOADING_KEYS = ["device", "language", "encoding"]

Loader = Callable[[str | os.PathLike[str], Any, Settings, TextSettings | None], Any]
"""A loader opens a path on a device. Its other arguments are `given` and `plain` of `model_from`."""


def find_model(path: str | os.PathLike[str], given: Settings) -> Source:
    """Return the source of a model file or of a finished run."""
    if Path(path).is_dir() and not (Path(path) / STORED_MODEL).exists() and not is_pretrained(os.fspath(path)):
        raise InputError.at(path, None, f"has no {STORED_MODEL}. Give a finished run's folder, or a model file.")
    return Source(path, given.files)


def listing_unless_stored(source: Source) -> Listing | None:
    """Read a model's entries, or return None for a stored or a causal model, which goes straight onto a device."""
    return None if source.kind in ("stored", "causal") else read_listing(source)


def model_from(
    source: Source, ngrams: Listing | None, device: "torch.device", given: Settings, plain: TextSettings | None
) -> Any:
    """Make the model. A language model reads text by its own settings, or else by `plain`, with the `given` keys."""
    from ..ngram.listing import model_of
    from .store import read_background, read_stored

    if source.kind == "causal":
        from ..pretrained.causal import CausalModel

        return CausalModel.open(source.name, device, given.text.language)
    file = source.files[0]
    if ngrams is None:
        stored = read_stored(file.path, device)
        stored.speech = with_listed_terms(stored.speech, file.path)
        return with_keys(stored, given)
    run_text = stored_text(source)
    own_text = run_text or plain or TextSettings()
    if source.kind == "frequencies" and not own_text.uses_language:
        own_text = replace(own_text, language=stock_language(source.name) or own_text.language)
    text = text_for_model(own_text, given)
    if text != run_text:
        may_split = not run_text and "characters" not in given.given_fields
        text = for_model(text, source.name, ngrams.words, may_split=may_split)
    beside = file.path.with_name(STORED_MODEL)
    model = model_of(ngrams, text, device, closed=bool(run_text) and is_stored_closed(beside))
    if run_text:
        model.speech = replace(stored_speech(source), background=read_background(beside))
    return model


def with_keys(model: Any, given: Settings) -> Any:
    """Return a language model that reads text as the keys ask. It shares its tensors with `model`, which stays."""
    from ..models.base import LanguageModel

    if isinstance(model, LanguageModel) and (text := text_for_model(model.text, given)) != model.text:
        model = copy(model)
        model.text = text.keeping(model.vocabulary.written)
        model.vocabulary = model.vocabulary.with_spelling(text.spelling)
    return model


def as_applied(given: Settings, model: Any) -> Settings:
    """Return the keys with the model's case, since `language` has an effect wherever that is set."""
    if model is None or given.text.uses_language:
        return given
    return given.with_case(model.text.case)


def model_for_speech(model: Any, given: Settings, load: Loader) -> Any:
    """Return the model that a path or a loaded model stands for. None stays, for the recogniser alone."""
    if isinstance(model, str | os.PathLike):
        return load(model, given.device, given, None)
    from ..models.base import StoredModel

    require(model is None or isinstance(model, StoredModel), "model must be a loaded model, a path or None.")
    return with_keys(model, given)


def note_load_keys(model: Any, given: Settings) -> None:
    """Write a note for each key that `load` would ignore with this model."""
    unapplied = " ".join(key for key in TEXT_KEYS if getattr(given.text, key) != getattr(model.text, key))
    rule = unapplied, model.kind == "reranker", "a reranker keeps its text settings. Give the key to evaluate"
    note_keys_beyond("load", as_applied(given, model), [*MODEL_KEYS, "encoding"], [rule])
