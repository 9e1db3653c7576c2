"""A model, a recogniser and the keys of `transcribe` are put together here. Nothing at the top imports torch."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..base.errors import log, require
from ..base.observer import Stages
from ..base.parallel import in_background
from ..decode.options import MAX_COUNT, given_keys
from ..metrics.error_rate import Unit
from ..models.speech_settings import SpeechSettings
from ..pretrained.description import RecogniserInfo, describe, require_ctc
from ..pretrained.files import is_folder, require_library
from .output import TranscriptWriter
from .outputs import acoustic_outputs
from .transcript import Transcript
from .transcription import search_segments
from .utterance import Utterance
from .written import as_written, respeller_for

if TYPE_CHECKING:
    from ..decode.ctc import CTCDecoder

NO_RECOGNISER = "Give a recogniser, such as asr=facebook/wav2vec2-base-960h, or a run that was trained with asr=."


@dataclass(frozen=True)
class TranscribeOptions:
    """These are the keys that `transcribe` has besides those of `Settings`."""

    asr: str | None = None
    count: int = 1
    output: str | None = None
    output_format: str | None = None
    overwrite: bool = False
    search: dict[str, Any] | None = None
    written: bool = True

    def __post_init__(self) -> None:
        require(1 <= self.count <= MAX_COUNT, f"count must be from 1 to {MAX_COUNT}.")
        given_keys(self.search)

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


def speech_settings(model: Any, asr: str | None, search: Mapping[str, Any] | None) -> SpeechSettings:
    """Return the recogniser and search keys to use with a model, or with None.

    What is given goes before the model's own. Its search keys hold only for the recogniser that it was trained with.
    """
    stored = SpeechSettings() if model is None else model.speech
    require(asr or stored.asr, NO_RECOGNISER)
    if asr and stored.asr and stored.search and not _is_same(asr, stored.asr):
        log.info(f"The run's search keys are for {stored.asr}, so {asr} gets the defaults.")
        stored = SpeechSettings()
    return SpeechSettings(asr or stored.asr, {**stored.search, **given_keys(search)})


def _import_libraries() -> None:
    for module in ("torch", "transformers.modeling_utils", "transformers.models.auto.feature_extraction_auto"):
        import_module(module)


def decoder_for(model: Any, info: RecogniserInfo) -> "CTCDecoder":
    """Return a decoder of the recogniser's outputs under a back-off model, or under none."""
    from ..decode.ctc import CTCDecoder
    from ..models.base import LanguageModel

    require_ctc(info)
    is_of_text = model is None or (isinstance(model, LanguageModel) and not model.text.readings)
    require(is_of_text, "Speech needs a model of text, not a reranker or one of task=ime. Give another run.")
    return CTCDecoder(model, info.labels, info.blank)


def recognise(
    load_model: Callable[[], Any],
    utterances: Sequence[Utterance],
    options: TranscribeOptions,
    device: Any,
    stage: Stages,
    writer: TranscriptWriter | None,
) -> Iterator[Transcript]:
    """Write and yield the transcripts as they are ready, under the model or None that `load_model` returns."""
    require_library("transformers")
    if options.asr:
        require_ctc(describe(options.asr))  # A wrong name is refused before anything slow starts.
    with stage("load"):
        importing = in_background(_import_libraries)
        model = load_model()
        settings = speech_settings(model, options.asr, options.search)
        info = describe(str(settings.asr))
        decoder = decoder_for(model, info)
        importing.result()
        from ..pretrained.ctc import CTCRecogniser
        from ..tensors.device import choose_device

        recogniser = CTCRecogniser(info, choose_device(device), stage.observer)
    with stage("transcribe"):
        segments = acoustic_outputs(utterances, recogniser, stage.observer)
        respeller = respeller_for(model, options.written)
        show_start = (lambda start: writer.write_start(as_written(start, respeller))) if writer else None
        for spoken in search_segments(segments, decoder, settings.search, options.count, show_start):
            transcript = as_written(spoken, respeller)
            if writer:
                writer.write(transcript)
            yield transcript
