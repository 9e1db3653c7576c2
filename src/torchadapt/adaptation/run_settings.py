"""A run brings its text settings wherever its model is used, and the user's keys can only add to them.

All of this goes by the fields of `TextSettings`, so a new field needs no code here.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import yaml

from ..base.errors import InputError, log, quote
from ..base.results import RUN, TERMS
from ..models.speech_settings import SpeechSettings
from ..text.normalise import normalised
from ..text.settings import TextSettings
from ..text.source import STORED_MODEL, Source
from ..text.stock import stock_language
from ..text.terms import as_edited, read_terms
from ..text.vocabulary import MARKS
from .ignored import as_key
from .inputs import Inputs
from .settings import Settings, Subwords
from .stored_header import stored_speech_settings, stored_text_settings
from .tokeniser import require_tokeniser

Fields = dict[str, Any]

# A run may hold a few words that an added step would change, such as the `e-mail` of a stock model.
_CHANGED_SHARE = 0.02


def text_beside(arpa: Path) -> TextSettings | None:
    """Return the text settings of the run whose `model.arpa` this is, compressed or not, or None for any other."""
    if not (arpa.name.startswith("model.arpa") and arpa.with_name(STORED_MODEL).is_file()):
        return None
    try:
        return stored_text_settings(arpa.with_name(STORED_MODEL))
    except InputError as error:
        log.warning(f"{arpa} is read without the text settings of a run. {error}")
        return None


def stored_text(source: Source) -> TextSettings | None:
    """Return the text settings of a stored model or of a run's `model.arpa`. Any other source has none."""
    if len(source.files) != 1 or source.kind not in ("arpa", "stored"):
        return None
    if source.kind == "arpa":
        return text_beside(source.files[0].path)
    return stored_text_settings(source.files[0].path)


def stored_speech(source: Source) -> SpeechSettings:
    """Return the speech settings of a stored model or of a run's `model.arpa`. Any other source has empty ones.

    They lack a background that is a model, which needs torch.
    """
    if not stored_text(source):
        return SpeechSettings()
    return with_listed_terms(stored_speech_settings(stored_file(source)), stored_file(source))


def with_listed_terms(speech: SpeechSettings, stored: Path) -> SpeechSettings:
    """Return the settings of the file `stored`, with the terms that its run folder lists now, if it lies in one."""
    listed = stored.with_name(TERMS)
    if stored.name != STORED_MODEL or not listed.is_file() or TERMS not in RUN.names_in(stored.parent):
        return speech
    return replace(speech, terms=as_edited(read_terms(listed), speech.terms))


def stored_file(run: Source) -> Path:
    """Return the file in our stored format of a source that has `stored_text`."""
    path = run.files[0].path
    return path if run.kind == "stored" else path.with_name(STORED_MODEL)


def _brought(text: TextSettings) -> Fields:
    """Return the fields that a model insists on. It has no view on a step that it was made without.

    The `kept` words are not among them, since they follow from the words of the sources. Nor is the `alphabet`, which
    follows from the recogniser.
    """
    values = {field.name: getattr(text, field.name) for field in fields(text) if field.name not in ("kept", "alphabet")}
    brought = {name: value for name, value in values.items() if value != getattr(TextSettings(), name)}
    if text.segmented:
        brought["characters"] = False
    return brought | ({"language": text.language} if text.uses_language else {})


def asked_for(settings: Settings) -> Fields:
    """Return the fields of the text settings that the user's keys set, be it to their defaults."""
    default = TextSettings()
    text = replace(settings.text, characters=settings.characters)  # What `spoken` falls back on was not asked for.
    return {
        field.name: getattr(text, field.name)
        for field in fields(text)
        if field.name in settings.given_fields or getattr(text, field.name) != getattr(default, field.name)
    }


def _described(values: Mapping[str, Any]) -> str:
    """Write fields of the text settings as the keys that set them."""

    def key(name: str, value: Any) -> str:
        if name == "readings":
            return as_key("task", "ime" if value else "lm")
        if name == "nemo":
            return as_key("subwords.encoding", "nemo" if value else "pieces")
        return "a tokeniser of its own" if name == "tokeniser" else as_key(name, value)

    return ", ".join(key(name, value) for name, value in values.items() if name != "segmented")


def _asked(name: str, value: Any) -> str:
    return "another tokeniser" if name == "tokeniser" else _described({name: value})


def _can_be_asked_for(text: TextSettings) -> bool:
    try:
        Settings().with_text(text)
    except InputError:
        return False
    return True


def _joined(model_text: TextSettings, wanted: Fields) -> tuple[TextSettings, list[str]]:
    """Add the `wanted` fields to a model's settings. Also return the names of those that clash with them."""
    brought, text, clashing = _brought(model_text), model_text, []
    for name, value in wanted.items():
        changed = replace(text, **{name: value})
        if changed != text and (name in brought or not _can_be_asked_for(changed)):
            clashing.append(name)
        else:
            text = changed
    return text, clashing


def text_for_model(model_text: TextSettings, settings: Settings) -> TextSettings:
    """Return how text is read for a finished model. A key that clashes with its settings gets a note."""
    wanted = asked_for(settings)
    text, clashing = _joined(model_text, wanted)
    text = replace(text, segmented=text.segmented and not text.characters)
    require_tokeniser(text)
    for name in clashing:
        log.warning(f"{_asked(name, wanted[name])} has no effect: the model has {_described(_brought(model_text))}.")
    return text


def text_for_errors(model_text: TextSettings, settings: Settings) -> TextSettings:
    """Return how transcripts are compared. That changes no model, so the keys win over a reranker's settings."""
    wanted = asked_for(settings)
    if model_text.spoken and wanted.get("strip_punctuation") is False:
        model_text = replace(model_text, spoken=False, lowercase=model_text.case == "lower")
    text = replace(model_text, **wanted)
    return replace(text, readings=text.readings or model_text.readings)


def _is_trained_as(source: Source, run_text: TextSettings, subwords: Subwords) -> bool:
    """Tell whether the keys that would train a tokeniser only describe the one that the run has."""
    if not run_text.subwords:
        return False
    try:
        made_with = yaml.safe_load(source.files[0].path.with_name("config.yaml").read_text("utf-8"))["subwords"]
        if made_with["size"] or made_with["type"] == "char":
            return (made_with["size"], made_with["type"]) == (subwords.size, subwords.type)
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError):
        pass  # The model has been copied out of its folder.
    return subwords.size == len(run_text.subwords.tokens)


def _require_same_words(source: Source, run_text: TextSettings, text: TextSettings) -> None:
    """Refuse steps that the run was made without, if they would change its words."""
    added = {name: value for name, value in _brought(text).items() if value != getattr(run_text, name)}
    if not added:
        return
    import torch

    from .store import read_stored

    words = read_stored(stored_file(source), torch.device("cpu")).vocabulary.words[len(MARKS) :]
    steps = replace(TextSettings(**added), verbatim=True, readings=False, tokeniser=None, nemo=False)
    missed = [word for word, spelt in zip(words, normalised(words, steps), strict=True) if word != spelt]
    if text.subwords and added.keys() & {"tokeniser", "nemo"}:
        missed = sorted({*missed, *set(words).difference(text.subwords.tokens)})
    if len(missed) > _CHANGED_SHARE * len(words):
        keys = ", ".join("this tokeniser" if name == "tokeniser" else _asked(name, added[name]) for name in added)
        message = (
            f"was made without {keys}, which would change {len(missed):,} of its {len(words):,} words, "
            f"such as {quote(missed[0])}. Make all sources with the same text settings."
        )
        raise InputError.at(source.name, None, message)


def _for_a_mixture(runs: Mapping[Source, TextSettings], settings: Settings) -> TextSettings:
    """Return the one way of reading text that suits all runs and the keys, or refuse the first clash."""
    wanted = asked_for(settings)
    remedies = dict.fromkeys(wanted, "Leave that key out: a run brings its text settings")
    for source, run_text in runs.items():
        if (
            settings.subwords
            and not settings.subwords.model
            and not _is_trained_as(source, run_text, settings.subwords)
        ):
            message = "has other units than a new tokeniser would have. Leave subwords.* out: a run brings its own."
            raise InputError.at(source.name, None, message)
        if clashing := _joined(run_text, wanted)[1]:
            name = clashing[0]
            message = f"has {_described(_brought(run_text))}, which clashes with {_asked(name, wanted[name])}."
            raise InputError.at(source.name, None, f"{message} {remedies[name]}.")
        wanted |= _brought(run_text)
        remedies = dict.fromkeys(wanted, f"That comes from {source.name}. Make both with the same settings") | remedies
    text = TextSettings(**wanted)
    for source, run_text in runs.items():
        _require_same_words(source, run_text, text)
    return text


def _for_a_reranker(runs: Mapping[Source, TextSettings], settings: Settings) -> TextSettings:
    """Each run scores hypotheses in its own way, so nothing clashes. The reranker takes what all do to words."""
    first, *others = (_brought(run_text.in_words) for run_text in runs.values())
    shared = {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}
    text = settings.text
    for name in sorted(shared.keys() - asked_for(settings).keys() - {"readings"}):
        if _can_be_asked_for(changed := replace(text, **{name: shared[name]})):
            text = changed
    return text


def _with_stock_language(inputs: Inputs) -> Inputs:
    """Let the stock models among the sources say what the language is, if they agree and no key says it."""
    settings = inputs.settings
    languages = {stock_language(source.name) for source in inputs.corpora if source.files} - {None}
    is_needed = settings.asr or settings.text.uses_language
    if is_needed and settings.language is None and len(languages) == 1 and languages != {"en"}:
        return replace(inputs, settings=replace(settings, language=languages.pop()))
    return inputs


def with_run_settings(inputs: Inputs, trains_on_lists: bool) -> Inputs:
    """Return the inputs with the text settings, and the tokeniser, of the runs among their sources."""
    sources = inputs.corpora if trains_on_lists else inputs.training_sources
    runs = {source: text for source in sources if (text := stored_text(source))}
    if not runs:
        return _with_stock_language(inputs)
    settings = inputs.settings
    are_features = trains_on_lists and settings.task != "ime"
    text = _for_a_reranker(runs, settings) if are_features else _for_a_mixture(runs, settings)
    return replace(inputs, settings=settings.with_text(text))
