"""Models are judged here by their errors on speech. One pass of the recogniser serves all of their searches."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import tee
from pathlib import Path
from typing import Any

from ..adaptation.checks import check_error_unit, default_error_unit
from ..adaptation.evaluation import FIRST_PASS, transcripts_of, with_warnings
from ..adaptation.settings import Settings
from ..base.alarms import alarm, collected_alarms
from ..base.errors import InputError, log, require
from ..base.files import write_whole
from ..base.observer import Stages
from ..decode.ctc import CTCDecoder
from ..metrics.error_rate import Unit
from ..pretrained.ctc import CTCRecogniser
from ..pretrained.description import RecogniserInfo, describe
from ..rerank.model import compared
from ..rerank.transcripts import write_transcripts
from ..tensors.device import choose_device
from ..text.settings import TextSettings
from .output import choose_format
from .outputs import Segment, acoustic_outputs
from .recognition import ErrorOptions, TranscribeOptions, decoder_for, speech_settings
from .references import references_of, text_for_speech
from .transcript import Transcript
from .transcription import search_segments
from .utterance import Utterance
from .word_errors import Judged
from .written import as_written, respeller_for

ORACLE_COUNT = 10
"""The oracle chooses among so many transcripts."""

_NAMED_FILES = 3


@dataclass(frozen=True)
class Search:
    """A search is a decoder with its keys `search.*`, and gives `count` texts for an utterance."""

    decoder: CTCDecoder
    keys: Mapping[str, Any]
    count: int = 1


def searches_for(decoder: CTCDecoder, keys: Mapping[str, Any], info: RecogniserInfo) -> dict[str, Search]:
    """Return the searches that `error_figures` needs: the model's, its lists for the oracle, and the plain one."""
    return {
        "model": Search(decoder, keys),
        "oracle": Search(decoder, keys, ORACLE_COUNT),
        "baseline": Search(decoder_for(None, info), {}),
    }


def side_by_side(segments: Iterable[Segment], searches: Mapping[str, Search]) -> Iterator[dict[str, Transcript]]:
    """Yield each utterance's transcripts by the name of their search. Only a batch of segments is held at a time."""
    streams = [
        search_segments(copy, search.decoder, search.keys, search.count)
        for copy, search in zip(tee(segments, len(searches)), searches.values(), strict=True)
    ]
    return (dict(zip(searches, transcripts, strict=True)) for transcripts in zip(*streams, strict=True))


def error_figures(
    rows: Sequence[Mapping[str, Transcript]], key: str, text: TextSettings, unit: Unit
) -> tuple[dict[str, Any], Judged]:
    """Return the fields for the `rows` of `side_by_side`, and their texts as they were compared.

    Utterances whose audio was damaged are left out, with an alarm about the audio that `key` names.
    """
    damaged = [row["model"] for row in rows if row["model"].error is not None]
    whole = [row for row in rows if row["model"].error is None]
    if not whole:
        raise InputError(f"{key}: none of the audio could be read. {damaged[0].error}")
    if damaged:
        names = ", ".join(transcript.id for transcript in damaged[:_NAMED_FILES])
        alarm(
            f"{key}: the figures leave out {len(damaged):,} of {len(rows):,} utterances, whose audio could not be "
            f"read: {names}{' and others' if len(damaged) > _NAMED_FILES else ''}. Mend or remove them."
        )
    judged = Judged(
        [row["model"].id for row in whole],
        compared([row["model"].reference or "" for row in whole], text),
        {name: compared([row[name].text for row in whole], text) for name in whole[0] if name != "oracle"},
        unit,
    )
    lists = [compared([other.text for other in row["oracle"].alternatives], text) for row in whole]
    fields = judged.fields("model") | {
        "baseline_error_rate": judged.error_rate("baseline"),
        "oracle_error_rate": judged.oracle_error_rate("model", lists),
        "baseline_comparison": judged.comparison("model", "baseline"),
    }
    if damaged:
        fields["unreadable"] = [transcript.id for transcript in damaged]
    return fields, judged


def _one_word(name: str) -> str:
    """Spell an id as files of transcripts do."""
    return "_".join(name.split())


@contextmanager
def _output(options: TranscribeOptions, utterances: Sequence[Utterance]) -> Iterator[Callable[[Transcript], None]]:
    """Yield a function that writes a transcript. The format is by default one that `compare` reads."""
    path = Path(options.output or "").expanduser()
    if options.output and (options.output_format or path.suffix.lower().removeprefix(".")) == "trn":
        replace(options, output_format="kaldi").writer(utterances)  # This refuses a file that cannot be written.
        write_transcripts([_one_word(one.id) for one in utterances], references_of(utterances), "trn", io.BytesIO())
        written: list[Transcript] = []
        yield written.append
        whole = [transcript for transcript in written if transcript.error is None]
        with write_whole(path) as file:
            write_transcripts([_one_word(one.id) for one in whole], [one.text for one in whole], "trn", file)
        return
    if options.output and not options.output_format and choose_format(path, None) == "text":
        options = replace(options, output_format="kaldi")
    if writer := options.writer(utterances):
        with writer:
            yield writer.write
    else:
        yield lambda _: None


def _rival_search(rival: Any, asr: str, options: TranscribeOptions, info: RecogniserInfo) -> Search:
    decoder = decoder_for(rival, info)
    if rival.speech.asr not in (None, asr) and not options.asr:
        log.warning(f"compare= was made for {rival.speech.asr}, but both models are searched on the outputs of {asr}.")
    return Search(decoder, speech_settings(rival, asr, options.search).search)


def evaluate_audio(
    model: Any,
    utterances: Sequence[Utterance],
    other: Any,
    options: ErrorOptions,
    given: Settings,
    stage: Stages,
) -> dict[str, Any]:
    """Count the errors of a model, or of the recogniser alone if it is None, and compare it with `other`.

    That is a model, `FIRST_PASS`, transcripts by id, or None.
    """
    require(options.count == 1, "count is a key of transcribe. Leave it out.")
    with _output(options, utterances) as write, collected_alarms() as warnings:
        with stage("load"):
            settings = speech_settings(model, options.asr, options.search)
            info = describe(asr := str(settings.asr))
            searches, theirs = searches_for(decoder_for(model, info), settings.search, info), []
            if isinstance(other, dict):
                theirs = transcripts_of([_one_word(utterance.id) for utterance in utterances], other)
            elif other not in (None, FIRST_PASS):
                searches["other"] = _rival_search(other, asr, options, info)
            recogniser = CTCRecogniser(info, choose_device(given.device), stage.observer)
        rows, respeller = [], respeller_for(model, options.written)
        with stage("transcribe"):
            for row in side_by_side(acoustic_outputs(utterances, recogniser, stage.observer), searches):
                write(as_written(row["model"], respeller))
                rows.append(row)
        for row, their_text in zip(rows, theirs, strict=False):
            row["other"] = Transcript(row["model"].id, their_text)
        model_text = model.text if model else TextSettings()
        text = text_for_speech(
            replace(model_text, spoken=True) if options.asr and not model_text.verbatim else model_text, given, info
        )
        unit = options.unit or default_error_unit(references_of(utterances))
        fields, judged = error_figures(rows, "audio", text, unit)
        check_error_unit(judged.references, judged.unit)
    if other is not None:
        fields["comparison"] = judged.comparison("model", "baseline" if other == FIRST_PASS else "other")
    if model is None:
        del fields["baseline_comparison"]
    return with_warnings(fields, warnings)
