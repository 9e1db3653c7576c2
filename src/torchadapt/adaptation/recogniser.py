"""The key `asr` names the recogniser that a model is for. It brings a background, and fits text to its labels."""

from dataclasses import replace

from ..base.errors import InputError, log, require
from ..base.path_keys import absolute
from ..pretrained.description import RecogniserInfo, describe
from ..pretrained.files import is_folder
from ..text.source import Source
from ..text.spoken.world.segments import is_written_unspaced
from ..text.stock import stock_obstacle
from .inputs import Inputs
from .run_settings import stored_speech
from .search_keys import search_keys
from .settings import Settings


def _inherited(inputs: Inputs) -> str | None:
    """Return the recogniser of the runs among the sources. If they differ, that of the last run holds."""
    names = {source.name: asr for source in inputs.training_sources if (asr := stored_speech(source).asr)}
    if not names:
        return None
    run, asr = list(names.items())[-1]
    if len(set(names.values())) > 1:
        log.warning(
            f"The runs were made for different recognisers. {asr} is taken, from {run}. To choose another, give asr=."
        )
    return asr


def _spelt_characters(recogniser: RecogniserInfo) -> str | None:
    """Return the characters that a recogniser can write, or None for all. Labels such as `[PAD]` spell nothing."""
    if recogniser.kind == "whisper":
        return None
    return "".join(label for label in recogniser.labels if not label.startswith(("<", "[")))


def _in_spoken_form(settings: Settings) -> Settings:
    """Turn `spoken` on, unless a key declines it or the text is to be taken as it is."""
    if settings.verbatim or "spoken" in settings.given_fields:
        return settings
    for key, is_on in (("lowercase", settings.text.case), ("strip_punctuation", settings.strip_punctuation)):
        if key in settings.given_fields and not is_on:
            log.warning(
                f"{key}=false has no effect on the model: asr= puts the text in spoken form. To keep it as written, "
                "give spoken=false."
            )
    return replace(settings, spoken=True)


def _with_background(inputs: Inputs) -> Inputs:
    """Return the inputs with the stock model of their language, or say why there is none."""
    settings = inputs.settings
    obstacle = "The stock models have no subwords" if settings.subwords else stock_obstacle(settings.text)
    if not obstacle:
        return replace(inputs, corpora=[Source(f"stock:{settings.text.language}", settings.files)])
    remedy = "Give corpora.files, domain.train or terms."
    require(inputs.train or settings.counted_terms, f"{obstacle}, so there is nothing to train on. {remedy}")
    if inputs.train:
        log.warning(f"{obstacle}, so the model has only your text. Give general text as corpora.files.")
    return inputs


def _made_for(inputs: Inputs, name: str) -> Inputs:
    """Return the inputs with the recogniser's labels, and with its name in a form that holds in any working folder."""
    recogniser = describe(name)
    search_keys(inputs.settings.search, recogniser)
    if recogniser.kind == "whisper":
        recogniser.whisper_language(inputs.settings.text.language)
    settings = replace(
        inputs.settings,
        asr=absolute(name) if is_folder(name) else name,
        _spelt_characters=_spelt_characters(recogniser),
        _is_for_whisper=recogniser.kind == "whisper",
    )
    if settings.is_for_whisper:
        recogniser.whisper_language(settings.text.language)
    return replace(inputs, settings=settings)


def require_fusable(settings: Settings) -> None:
    """Refuse units that fusion with Whisper cannot follow: it needs words, or characters where there are no spaces."""
    if not settings.is_for_whisper:
        return
    text, cannot = settings.text, f"{settings.asr} is a Whisper model, and cannot be fused with a model over"
    require(not (settings.subwords or text.tokeniser), f"{cannot} subwords. Use whole words, without subwords.*.")
    if is_written_unspaced(text.language):
        remedy = "Leave characters=false out, and give text or models over characters as the sources."
        require(not text.segmented, f"{cannot} the words of language={text.language}. {remedy}")
    else:
        remedy = "Leave characters out, or give a language= that is written without spaces."
        require(not text.characters, f"{cannot} the characters of language={text.language}. {remedy}")


def with_recogniser(inputs: Inputs, takes_models: bool) -> Inputs:
    """Check the recogniser that `asr` or a run among the sources names, and return the inputs that suit it.

    If the method `takes_models`, the key also stands in for a missing `corpora.files`.
    """
    if inputs.settings.asr:
        inputs = _made_for(inputs, inputs.settings.asr)
        inputs = replace(inputs, settings=_in_spoken_form(inputs.settings))
        require_fusable(inputs.settings)
        return _with_background(inputs) if takes_models and not inputs.corpora else inputs
    name = _inherited(inputs)
    try:
        return _made_for(inputs, name) if name else inputs
    except InputError as error:
        raise InputError(f"{error} A run among the sources names this recogniser. To use another, give asr=.") from None
