"""A run with subword units gets its tokeniser before its text is read."""

from collections.abc import Sequence
from dataclasses import replace

from ..base.errors import InputError
from ..base.observer import Stages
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


def with_tokeniser(inputs: Inputs, sources: Sequence[Source], stage: Stages) -> Inputs:
    """Return the inputs with the tokeniser that their settings name, or with one that is trained on `sources`."""
    settings = inputs.settings
    if not settings.subwords:
        return inputs
    if settings.subwords.model:
        model = read_tokeniser(settings.subwords.model)
    else:
        with stage("tokeniser"):
            model = _trained_on(sources, settings)
    tokeniser(model, settings.text.nemo)  # This refuses a file that is no sentencepiece model.
    return replace(inputs, settings=replace(settings, _tokeniser=model))
