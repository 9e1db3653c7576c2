"""The key `asr` names the recogniser that a model is for. It brings a background, and fits text to its labels."""

from dataclasses import replace

from ..base.errors import InputError, log, require
from ..base.path_keys import absolute
from ..pretrained.description import describe, require_ctc
from ..pretrained.files import is_folder
from ..text.fixed import case_of
from ..text.source import Source
from ..text.split import strings
from ..text.stock import has_stock
from .inputs import Inputs
from .run_settings import own_speech
from .settings import Settings


def _inherited(inputs: Inputs) -> str | None:
    """Return the recogniser of the runs among the sources. If they differ, that of the last run holds."""
    names = {source.name: asr for source in inputs.training_sources if (asr := own_speech(source).asr)}
    if not names:
        return None
    run, asr = list(names.items())[-1]
    if len(set(names.values())) > 1:
        log.warning(f"The runs were made for different recognisers. {asr} is taken, from {run}. asr= chooses another.")
    return asr


def _spelt_characters(name: str) -> str:
    """Return the characters that a recogniser can write. Labels such as `[PAD]` and `<unk>` spell nothing."""
    recogniser = describe(name)
    require_ctc(recogniser)
    return "".join(label for label in recogniser.labels if not label.startswith(("<", "[")))


def _without_case_and_punctuation(settings: Settings) -> Settings:
    """Turn on the steps that take case and punctuation out of text, unless a key or a run has settled them."""
    text, given = settings.text, settings.given_fields
    if text.verbatim:
        return settings
    if "strip_punctuation" not in given:
        settings = replace(settings, strip_punctuation=True)
    if not text.case and not given & {"lowercase", "uppercase"}:
        case = case_of(strings(text.subwords.pieces)) if text.subwords else "lower"
        settings = replace(settings, lowercase=case == "lower", uppercase=case == "upper", _is_case_open=True)
    return settings


def _with_background(inputs: Inputs) -> Inputs:
    """Return the inputs with the stock model of their language, or say why there is none."""
    settings = inputs.settings
    language = settings.text.language
    if settings.subwords or settings.text.tokeniser or settings.characters:
        obstacle = "The stock models are over whole words"
    elif not has_stock(language):
        obstacle = f"There is no stock model for language={language} yet"
    else:
        return replace(inputs, corpora=[Source(f"stock:{language}", settings.files)])
    require(inputs.train, f"{obstacle}, so there is nothing to train on. Give corpora.files or domain.train.")
    log.warning(f"{obstacle}, so the model has only your text. Give general text as corpora.files.")
    return inputs


def _made_for(inputs: Inputs, name: str) -> Inputs:
    """Return the inputs with the recogniser's labels, and with its name in a form that holds in any working folder."""
    characters = _spelt_characters(name)
    stored = absolute(name) if is_folder(name) else name
    return replace(inputs, settings=replace(inputs.settings, asr=stored, _spelt_characters=characters))


def with_recogniser(inputs: Inputs, takes_models: bool) -> Inputs:
    """Check the recogniser that `asr` or a run among the sources names, and return the inputs that suit it.

    If the method `takes_models`, the key also stands in for a missing `corpora.files`.
    """
    if inputs.settings.asr:
        inputs = _made_for(inputs, inputs.settings.asr)
        inputs = replace(inputs, settings=_without_case_and_punctuation(inputs.settings))
        return _with_background(inputs) if takes_models and not inputs.corpora else inputs
    name = _inherited(inputs)
    try:
        return _made_for(inputs, name) if name else inputs
    except InputError as error:
        raise InputError(f"{error} A run among the sources names this recogniser, and asr= replaces it.") from None
