"""The keys of `evaluate` are followed here: what it compares with, where it writes, and what it ignores."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.errors import require
from ..base.files import write_whole
from ..rerank.evaluate import Transcription
from ..rerank.model import Reranker
from ..rerank.transcripts import read_transcripts, write_transcripts
from ..text.source import Source
from .evaluation import FIRST_PASS, ListOptions
from .ignored import changed_keys, note_ignored, note_keys_beyond
from .list_origin import first_pass_of, for_lists_of, note_other_first_pass
from .loading import MODEL_KEYS, Loader, as_applied, with_keys
from .second_pass import note_rescore_keys
from .settings import FILE_KEYS, Settings


def model_of_keys(model: Any, rerank: Any, of_lists: bool) -> Any:
    """Return the model to evaluate on a text or on lists. Lists have had their first pass, so `rerank` may name it."""
    if rerank is None:
        return model
    require(of_lists, "rerank= reorders hypotheses, and a text has none. Give audio= or nbest=.")
    require(
        model is None,
        "N-best lists have had their first pass, so only one model is needed. Give it as model= or rerank=, not both.",
    )
    return rerank


def for_lists(lists: Source, model: Any, given: Settings, options: ListOptions) -> tuple[Any, Settings, ListOptions]:
    """Return the model and the keys as they suit these lists. A reranker reads them as it did in training."""
    first_pass = first_pass_of(lists)
    if first_pass:
        options = replace(options, rescore=options.rescore.after(first_pass.kind))
    if isinstance(model, Reranker):
        note_other_first_pass(model.speech.first_pass, first_pass)
        return model, given, options
    given = for_lists_of(first_pass, given)
    return with_keys(model, given), given, options


def rival_of(compare: Any, model: Any, settings: Settings, load: Loader, of_lists: bool) -> Any:
    """Return what `compare` stands for: a model, the first pass, or transcripts."""
    if not isinstance(compare, str | os.PathLike) or compare == FIRST_PASS:
        return compare
    if of_lists and Source(compare).kind == "text":
        return read_transcripts(os.fspath(compare), settings.files)
    return load(compare, model.device if model else "cpu", settings, model.text.in_words if model else None)


def note_evaluate_keys(model: Any, other: Any, given: Settings, options: ListOptions, of_lists: bool) -> None:
    """Write a note for each key that `evaluate` would ignore, with this model, on lists or on a text."""
    counts_errors = of_lists or model.text.readings
    option_rules = [
        ("references nbest_format acoustic_scale", not of_lists, "it is for N-best lists, given as nbest="),
        ("unit output output_format", not counts_errors, "a text has no hypotheses. Give nbest="),
        ("output_format", not options.output, "there is no output="),
    ]
    note_ignored(changed_keys(options, type(options)()), option_rules)
    note_rescore_keys(options.rescore, *([model, other] if of_lists else []))
    is_elsewhere = model is not None and not str(model.device).startswith(str(given.device))
    rules = [
        ("text_field", of_lists, "N-best lists have fields of their own"),
        ("characters subwords.model subwords.encoding", of_lists, "errors are counted in words, or as unit= says"),
        ("device", is_elsewhere, "the model is on another device. Give device to load"),
    ]
    repeated = ["order"] if given.order == getattr(model, "order", None) else []
    note_keys_beyond("evaluate", as_applied(given, model), [*MODEL_KEYS, *FILE_KEYS, "device", *repeated], rules)


def write_output(transcription: Transcription, options: ListOptions) -> None:
    """Write the best hypotheses to `output`, if that is given."""
    if options.output:
        path = Path(options.output).expanduser()
        with write_whole(path) as file:
            format = options.output_format or ("trn" if path.suffix.lower() == ".trn" else "kaldi")
            write_transcripts(transcription.lists.ids, transcription.written, format, file)
