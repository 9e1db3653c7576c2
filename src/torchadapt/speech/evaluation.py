"""Models are judged here by their errors on speech. One pass of the recogniser serves all of their searches."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..adaptation.checks import check_error_unit, default_error_unit
from ..adaptation.evaluation import FIRST_PASS, transcripts_of, with_warnings
from ..adaptation.loading import Loader
from ..adaptation.settings import Settings
from ..base.alarms import alarm, collected_alarms
from ..base.errors import InputError, log, require
from ..base.files import write_whole
from ..base.observer import Stages
from ..metrics.error_rate import Unit
from ..rerank.transcripts import write_transcripts
from ..tensors.device import choose_device
from ..text.settings import TextSettings
from ..text.terms import Term
from .guidance import Guidance, guidance_for
from .recognition import ErrorOptions, TranscribeOptions, recogniser_and_keys
from .references import references_of, text_for_speech
from .reranking import reranking_for, second_model
from .searches import Search, load_recogniser, search_for
from .segments import acoustic_outputs
from .term_errors import TermJudge
from .transcript import Transcript
from .transcript_writer import choose_format
from .transcription import side_by_side
from .utterance import Utterance
from .word_errors import Judged
from .written import as_written, respeller_of_search

ORACLE_COUNT = 10
"""The oracle chooses among so many transcripts."""

_NAMED_FILES = 3


def searches_beside(search: Search, language: str, recogniser: Any) -> dict[str, Search]:
    """Return the searches that `error_figures` needs: the model's, its lists for the oracle, and the plain one.

    A search with a second pass also has its first pass alone beside it.
    """
    first_pass = replace(search, is_timed=False, reranking=None)
    same_beams = {key: value for key, value in search.keys.items() if key == "beams"}
    return {
        "model": search,
        "oracle": replace(first_pass, count=ORACLE_COUNT),
        "baseline": search_for(Guidance(language), recogniser, same_beams),
    } | ({FIRST_PASS: first_pass} if search.reranking else {})


def error_figures(
    rows: Sequence[Mapping[str, Transcript]], key: str, judge: TermJudge, unit: Unit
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
        judge.compared([row["model"].reference or "" for row in whole]),
        {name: judge.compared([row[name].text for row in whole]) for name in whole[0] if name != "oracle"},
        unit,
    )
    lists = [judge.compared([other.text for other in row["oracle"].alternatives]) for row in whole]
    fields = judged.fields("model") | {
        "baseline_error_rate": judged.error_rate("baseline"),
        "oracle_error_rate": judged.oracle_error_rate("model", lists),
        "baseline_comparison": judged.comparison("model", "baseline"),
        **judge.fields(judged),
    }
    if FIRST_PASS in judged.systems:
        fields["first_pass_error_rate"] = judged.error_rate(FIRST_PASS)
        fields["first_pass_comparison"] = judged.comparison("model", FIRST_PASS)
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


def _rival_keys(rival: Any, asr: str, options: TranscribeOptions) -> dict[str, Any]:
    if rival.speech.asr not in (None, asr) and not options.asr:
        log.warning(f"compare= was made for {rival.speech.asr}, but both models are searched on the outputs of {asr}.")
    return recogniser_and_keys(rival, asr, options.search)[1]


def evaluate_audio(
    model: Any,
    terms: Sequence[Term],
    utterances: Sequence[Utterance],
    other: Any,
    options: ErrorOptions,
    given: Settings,
    load: Loader,
    stage: Stages,
) -> dict[str, Any]:
    """Count the errors of a model or None with the `terms` of the key, and compare them with those of `other`.

    That is a model, which has only its own terms, or else `FIRST_PASS`, transcripts by id, or None.
    """
    require(options.count == 1, "count is a key of transcribe, not of evaluate. Leave it out.")
    with _output(options, utterances) as write, collected_alarms() as warnings:
        with stage("load"):
            info, keys = recogniser_and_keys(model, options.asr, options.search)
            guidance, theirs = guidance_for(model, info, given, load, terms, options.background), []
            if isinstance(other, dict):
                theirs = transcripts_of([_one_word(utterance.id) for utterance in utterances], other)
            second = second_model(options.rerank, guidance.language, given, load, stage.observer)
            reranking = reranking_for(second, options.rescore, model, guidance, info, keys)
            recogniser = load_recogniser(info, choose_device(given.device), stage.observer)
            search = replace(search_for(guidance, recogniser, keys), is_timed=bool(options.output), reranking=reranking)
            searches = searches_beside(search, guidance.language, recogniser)
            if not isinstance(other, dict) and other not in (None, FIRST_PASS):
                rival = guidance_for(other, info, given, load, background=options.background)
                searches["other"] = search_for(rival, recogniser, _rival_keys(other, info.name, options))
        rows, respeller = [], respeller_of_search(model, guidance, info, options.written)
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
        fields, judged = error_figures(rows, "audio", TermJudge(guidance.terms, text), unit)
        check_error_unit(judged.references, judged.unit)
    if other is not None:
        first_pass = FIRST_PASS if reranking else "baseline"
        fields["comparison"] = judged.comparison("model", first_pass if other == FIRST_PASS else "other")
    if model is None and not terms:
        del fields["baseline_comparison"]
    return with_warnings(fields, warnings)
