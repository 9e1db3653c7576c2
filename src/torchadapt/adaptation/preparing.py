"""Text goes through the steps of a run here, to be shown and not counted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from ..base.errors import require
from ..base.observer import Observer, Stages
from ..ngram.arpa_read import Listing
from ..text.corpus import Corpus, at_least_one
from ..text.mismatch import check_language
from ..text.settings import TextSettings
from ..text.source import Entry, Source, require_text_field
from ..text.split import column, contents, suffixed
from ..text.stock import stock_obstacle
from .inputs import Inputs
from .matching import read_matched
from .model_files import read_listing
from .recogniser import with_recogniser
from .run_settings import stored_text, text_for_model, with_run_settings
from .settings import Settings
from .tokeniser import with_tokeniser

_CHUNKS_TO_MATCH = 4  # So much of the text tells which case and units a model's words call for.


def _as_in_training(inputs: Inputs, source: Source) -> TextSettings:
    """Return the steps that `train` would take for these inputs, which depend on the words of any models among them."""
    inputs = with_run_settings(inputs, trains_on_lists=False)
    inputs = with_recogniser(inputs, takes_models=not stock_obstacle(inputs.settings.text))
    inputs = with_tokeniser(inputs, inputs.training_sources, Stages(Observer()))
    models: list[Listing] = [read_listing(model) for model in inputs.corpora if model.kind != "text"]
    if not models and not isinstance(inputs.settings.vocab, str):
        return inputs.settings.text

    def start(settings: Settings) -> list[Corpus]:
        chunks = islice(source.chunks(settings.text), _CHUNKS_TO_MATCH)
        return [replace(chunk.corpus, name=source.name) for chunk in chunks]

    return read_matched(inputs.settings, models, start)[0].text


def _lines(corpus: Corpus) -> bytes:
    """Write each sentence as a line."""
    spellings = pa.concat_arrays([suffixed(corpus.words, " "), suffixed(corpus.words, "\n")])
    ids = corpus.ids.astype(np.int64)
    ids[corpus.bounds[1:] - 1] += len(corpus.words)
    return bytes(contents(spellings.take(column(ids))))


def prepared(text: Entry, model: str | None, corpora: Sequence[Entry], settings: Settings) -> Iterator[bytes]:
    """Check the inputs, and return the UTF-8 lines of `text` in pieces, as they would be counted as `domain.train`.

    A run as `model` lends its steps. Any other model counts as one more of the background `corpora`.
    """
    inputs = Inputs.of([*corpora, *([model] if model else [])], (text, None, None), settings)
    source = inputs.training_sources[-1]
    source.require_text("prepare")
    require_text_field([source])
    require(
        not model or inputs.corpora[-1].kind != "text", f"model={model} is not a model. Give a run or an ARPA file."
    )
    run_text = stored_text(inputs.corpora[-1]) if model and not (corpora or settings.asr or settings.vocab) else None
    steps = text_for_model(run_text, settings) if run_text else _as_in_training(inputs, source)
    pieces = iter(at_least_one(source.name, (chunk.corpus for chunk in source.chunks(steps))))
    first = next(pieces)
    check_language({source.name: (first.words, first.word_counts())}, steps)
    return map(_lines, chain([first], pieces))
