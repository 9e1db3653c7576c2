"""The keys of `evaluate` are followed here: what it compares with, where it writes, and what it ignores."""

import os
from pathlib import Path
from typing import Any

from ..base.files import write_whole
from ..rerank.evaluate import Transcription
from ..rerank.transcripts import read_transcripts, write_transcripts
from ..text.source import Source
from .evaluation import FIRST_PASS, ListOptions
from .ignored import changed_keys, note_ignored, note_keys_beyond
from .loading import MODEL_KEYS, Loader, as_applied
from .settings import FILE_KEYS, Settings


def rival_of(compare: Any, model: Any, settings: Settings, load: Loader, of_lists: bool) -> Any:
    """Return what `compare` stands for: a model, the first pass, or transcripts."""
    if not isinstance(compare, str | os.PathLike) or compare == FIRST_PASS:
        return compare
    if of_lists and Source(compare).kind == "text":
        return read_transcripts(os.fspath(compare), settings.files)
    return load(compare, model.device if model else "cpu", settings, model.text.in_words if model else None)


def note_evaluate_keys(model: Any, given: Settings, options: ListOptions, of_lists: bool) -> None:
    """Write a note for each key that `evaluate` would ignore, with this model, on lists or on a text."""
    counts_errors = of_lists or model.text.readings
    option_rules = [
        ("references nbest_format acoustic_scale", not of_lists, "it is for N-best lists, given as nbest="),
        ("unit output output_format", not counts_errors, "a text has no hypotheses. Give nbest="),
        ("output_format", not options.output, "there is no output="),
    ]
    note_ignored(changed_keys(options, type(options)()), option_rules)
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
