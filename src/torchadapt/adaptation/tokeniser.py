"""A run with subword units gets its tokeniser before its text is read."""

from collections.abc import Sequence
from dataclasses import replace

from ..base.errors import InputError, require
from ..base.observer import Stages
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.subwords import read_tokeniser, tokeniser, train_tokeniser
from ..text.tally import WordTally
from .inputs import Inputs
from .settings import Settings


def _trained_on(sources: Sequence[Source], settings: Settings) -> bytes:
    tally = WordTally()
    for source in (source for source in sources if source.kind == "text"):
        for chunk in source.chunks(settings.text):
            tally.add(chunk.corpus)
    words, counts = tally.result()
    if not len(words):
        raise InputError("There is no text to train a tokeniser on. Give text, or subwords.model.")
    return train_tokeniser(words.to_pylist(), counts.tolist(), settings.subwords.size or 10**5, settings.subwords.type)


def require_tokeniser(text: TextSettings) -> None:
    """Refuse an encoding of pieces where there are no pieces."""
    require(text.tokeniser or not text.nemo, "subwords.encoding needs a tokeniser. Give subwords.model.")


def with_named_tokeniser(settings: Settings) -> Settings:
    """Return the settings with the tokeniser that `subwords.model` names, if it names one."""
    if not settings.subwords.model:
        return settings
    model = read_tokeniser(settings.subwords.model)
    tokeniser(model, settings.text.nemo)  # This refuses a file that is no sentencepiece model.
    return replace(settings, _tokeniser=model)


def with_tokeniser(inputs: Inputs, sources: Sequence[Source], stage: Stages) -> Inputs:
    """Return the inputs with a tokeniser that is trained on `sources`, if their settings ask for one and have none."""
    settings = inputs.settings
    if settings.text.tokeniser:
        return inputs
    if not settings.subwords:
        require_tokeniser(settings.text)
        return inputs
    with stage("tokeniser"):
        return replace(inputs, settings=replace(settings, _tokeniser=_trained_on(sources, settings)))
