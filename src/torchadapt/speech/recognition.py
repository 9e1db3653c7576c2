"""A model, a recogniser and the keys of `transcribe` are put together here. Nothing at the top imports torch."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from ..adaptation.loading import Loader, model_for_speech
from ..adaptation.search_keys import search_keys
from ..adaptation.settings import Settings
from ..base.errors import log, require
from ..base.observer import Stages
from ..base.parallel import in_background
from ..decode.options import MAX_COUNT
from ..metrics.error_rate import Unit
from ..models.speech_settings import SpeechSettings
from ..pretrained.description import RecogniserInfo, describe
from ..pretrained.files import is_folder, require_library
from ..rerank.options import RescoreOptions
from ..text.hub import is_pretrained
from ..text.stock import is_stock
from ..text.terms import read_terms
from .guidance import guidance_for
from .searches import load_recogniser, search_for
from .segments import acoustic_outputs
from .transcript import Transcript
from .transcript_writer import TranscriptWriter
from .transcription import search_segments
from .utterance import Utterance
from .written import as_written, respeller_of_search

NO_RECOGNISER = "Give a recogniser, such as asr=openai/whisper-base, or a run that was trained with asr=."


@dataclass(frozen=True)
class TranscribeOptions:
    """These are the keys that `transcribe` has besides those of `Settings`."""

    asr: str | None = None
    terms: Any = None
    background: Any = None
    count: int = 1
    output: str | None = None
    output_format: str | None = None
    overwrite: bool = False
    search: dict[str, Any] | None = None
    written: bool = True
    rerank: Any = None
    rescore: RescoreOptions = field(default_factory=RescoreOptions)

    def __post_init__(self) -> None:
        require(1 <= self.count <= MAX_COUNT, f"count must be from 1 to {MAX_COUNT}.")
        search_keys(self.search)
        if isinstance(self.rerank, str) and not (is_pretrained(self.rerank) or is_stock(self.rerank)):
            require(
                os.path.exists(os.path.expanduser(self.rerank)),
                f"rerank={self.rerank}: no such file or folder. Check the path, or for a model of the Hugging Face Hub "
                f"give rerank=hf:{self.rerank}.",
            )

    def writer(self, utterances: Sequence[Utterance]) -> TranscriptWriter | None:
        """Check the output, and return its writer if there is one. `-` is standard output."""
        if self.output is None:
            require(self.output_format is None, "output_format needs a file as output=, or - for standard output.")
            return None
        return TranscriptWriter(utterances, self.output, self.output_format, self.count, self.overwrite)


@dataclass(frozen=True)
class ErrorOptions(TranscribeOptions):
    """These are the keys that `evaluate` has for audio."""

    unit: Unit | None = None
    written: bool = False


def _is_same(asr: str, other: str) -> bool:
    if is_folder(asr) and is_folder(other):
        return os.path.samefile(os.path.expanduser(asr), os.path.expanduser(other))
    return asr == other


def recogniser_and_keys(
    model: Any, asr: str | None, search: Mapping[str, Any] | None
) -> tuple[RecogniserInfo, dict[str, Any]]:
    """Return the recogniser and search keys to use with a model, or with None.

    What is given goes before the model's own. Its search keys hold only for the recogniser that it was trained with or,
    if it names none, for CTC models.
    """
    stored = SpeechSettings() if model is None else model.speech
    require(asr or stored.asr, NO_RECOGNISER)
    info, keys = describe(str(asr or stored.asr)), stored.search
    if keys and not (_is_same(info.name, stored.asr) if stored.asr else info.kind == "ctc"):
        log.info(f"The run's search.* settings are for {stored.asr or 'a CTC model'}, so {asr} gets the defaults.")
        keys = {}
    return info, search_keys({**keys, **search_keys(search, info)}, info)


def _import_libraries() -> None:
    for module in ("torch", "transformers.modeling_utils", "transformers.models.auto.feature_extraction_auto"):
        import_module(module)


def recognise(
    model: Any,
    utterances: Sequence[Utterance],
    options: TranscribeOptions,
    given: Settings,
    load: Loader,
    stage: Stages,
    writer: TranscriptWriter | None,
) -> Iterator[Transcript]:
    """Write and yield the transcripts as they are ready, under a model, its path or None."""
    require_library("transformers")
    terms = read_terms(options.terms, given.files)
    if options.asr:
        search_keys(options.search, describe(options.asr))  # A wrong name is refused before anything slow starts.
    with stage("load"):
        importing = in_background(_import_libraries)
        model = model_for_speech(model, given, load)
        info, keys = recogniser_and_keys(model, options.asr, options.search)
        guidance = guidance_for(model, info, given, load, terms, options.background)
        importing.result()
        from ..tensors.device import choose_device
        from .first_pass import described
        from .reranking import reranking_for, second_model

        second = second_model(options.rerank, guidance.language, given, load, stage.observer)
        reranking = reranking_for(second, options.rescore, model, guidance, info, keys)
        if writer and options.count > 1:
            writer.first_pass = described(info, guidance, keys, options.count, options.written, options.rerank)
        recogniser = load_recogniser(info, choose_device(given.device), stage.observer)
        search = replace(
            search_for(guidance, recogniser, keys), count=options.count, is_timed=True, reranking=reranking
        )
    with stage("transcribe"):
        segments = acoustic_outputs(utterances, recogniser, stage.observer)
        respeller = respeller_of_search(model, guidance, info, options.written)
        show_start = (lambda start: writer.write_start(as_written(start, respeller))) if writer else None
        for (spoken,) in search_segments(segments, [search], show_start):
            transcript = as_written(spoken, respeller)
            if writer:
                writer.write(transcript)
            yield transcript
