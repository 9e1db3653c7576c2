"""A run's model is tried on `speech.dev` and `speech.test` here: its search is tuned, and its errors are counted."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..adaptation.building import background_alone
from ..adaptation.checks import default_error_unit
from ..adaptation.dataset import Dataset
from ..adaptation.loading import Loader
from ..adaptation.result import Result
from ..adaptation.workspace import Workspace
from ..base.alarms import alarm
from ..base.errors import InputError
from ..base.observer import Observer
from ..decode.fusion.options import FUSION_STEPS
from ..metrics.error_rate import Unit
from ..pretrained.description import describe
from ..text.overlap import Overlap, made_of_sentences
from ..text.reader import corpus_of_sentences
from .evaluation import error_figures, searches_beside
from .guidance import Guidance, guidance_for
from .references import Sets, check_apart, references_of, text_for_speech
from .searches import Search, load_recogniser, search_for
from .segments import Segment, acoustic_outputs, kept_on_disk
from .term_errors import TermJudge
from .transcription import search_segments, side_by_side
from .tuning import CTC_STEPS, MAX_SEARCHES, Step, tune
from .utterance import Utterance
from .word_errors import errors_by_stretch


def recogniser_of_run(asr: str, workspace: Workspace) -> Any:
    """Load the run's recogniser. That is done before training, so that a fault in it costs no work."""
    with workspace.stage("load"):
        return load_recogniser(describe(asr), workspace.device, workspace.observer)


def _seen_in_training(key: str, utterances: Sequence[Utterance], dataset: Dataset) -> np.ndarray:
    """Tell for each utterance whether its reference is one or more sentences of the training text. Warn if many are."""
    references = replace(corpus_of_sentences(references_of(utterances), dataset.settings.text), name=key)
    overlap = Overlap([references])
    for text in dataset.collected_texts:
        for chunk in text.chunks():
            overlap.see(chunk)
    overlap.seen |= made_of_sentences(
        references, (chunk for text in dataset.collected_texts for chunk in text.chunks())
    )
    overlap.report(None)
    return overlap.seen


def _fit_for_tuning(utterances: Sequence[Utterance], seen: np.ndarray) -> set[str]:
    """Return the ids to tune on. Sentences recur in any domain, but if most were `seen`, they were trained on."""
    if seen.mean() <= 0.5:
        return {utterance.id for utterance in utterances}
    unseen = {utterance.id for utterance, was_seen in zip(utterances, seen, strict=True) if not was_seen}
    alarm(f"speech.dev: the search is tuned only on the {len(unseen):,} utterances that the training text lacks.")
    return unseen


def _steps(kind: str, guidance: Guidance) -> dict[str, Step]:
    """Return the steps of the keys that have an effect on this search."""
    if kind == "ctc":
        return CTC_STEPS
    return {
        key: Step(*step)
        for key, step in FUSION_STEPS.items()
        if (guidance.terms if key == "term_bonus" else guidance.model is not None)
    }


def _tuning_fields(
    segments: Callable[[], Iterator[Segment]],
    utterances: Sequence[Utterance],
    search: Search,
    steps: Mapping[str, Step],
    judge: TermJudge,
    unit: Unit,
    observer: Observer,
) -> dict[str, Any]:
    """Tune on these utterances the weights that the search's keys leave open, and return the fields that say how."""
    steps = {key: step for key, step in steps.items() if key not in search.keys}
    if not utterances or not steps:
        return {}
    references, ids = judge.compared(references_of(utterances)), {utterance.id for utterance in utterances}
    searched, defaults = 0, asdict(search.decoder.options)

    def errors_of(points: list[dict[str, float]]) -> list[np.ndarray]:
        nonlocal searched
        first, searched = searched + 1, searched + len(points)
        searches, rows = [replace(search, keys={**search.keys, **keys}) for keys in points], []
        for transcripts in search_segments((one for one in segments() if one.utterance.id in ids), searches):
            rows.append([transcript.text for transcript in transcripts])
            done = f"utterance {len(rows):,} of {len(ids):,}"
            observer.progress(f"searches {first} to {searched} of at most {MAX_SEARCHES}, {done}")
        return [errors_by_stretch(judge.compared(texts), references, unit) for texts in zip(*rows, strict=True)]

    tuning = tune(errors_of, defaults, steps)
    moved = {key: value for key, value in tuning.keys.items() if value != defaults[key]}
    # All the weights that were tuned together are kept, so that a later change of the defaults cannot part them.
    kept = tuning.keys if moved else {}
    return {"search": {**search.keys, **kept}, "tuned": list(moved), "searches": tuning.searches}


def _check_gain(split: str, fields: Mapping[str, Any]) -> None:
    """Raise an alarm if the model makes no fewer errors than the recogniser alone, or more than the background."""
    rate, alone, background = fields["error_rate"], fields["baseline_error_rate"], fields.get("background_error_rate")
    finding = f"on speech.{split}: it makes {rate:.2%} errors, against"
    if rate >= alone and rate > 0:
        alarm(
            f"The model does not help {finding} {alone:.2%} for the recogniser alone. Check that the text is like what "
            "is said, with numbers in words, or transcribe without a model."
        )
    elif background is not None and rate > background:
        alarm(
            f"Adapting does not help {finding} {background:.2%} with the background. Give text that is more like what "
            "is said, or raise general=, the share of speech outside the domain."
        )


def with_word_errors(
    result: Result, dataset: Dataset, sets: Sets, recogniser: Any, workspace: Workspace, load: Loader
) -> Result:
    """Tune the search of the result's model on the dev utterances, and add its errors on each split to the result."""
    model, info, stage, given = result.model, recogniser.info, workspace.stage, dict(result.model.speech.search)
    judge = TermJudge(model.speech.terms, text_for_speech(model.text, dataset.settings, info))
    unit = default_error_unit([reference for utterances in sets.values() for reference in references_of(utterances)])
    speech: dict[str, Any] = {"asr": model.speech.asr, "search": given}
    rivals: dict[str, Search] = {}
    check_apart(sets)
    with stage("load"):
        try:
            guidance = guidance_for(model, info, dataset.settings, load)
            untuned = search_for(guidance, recogniser, given)
            # Under its own background, Whisper is the plain recogniser.
            if info.kind == "ctc" and 0 < dataset.background_size < len(dataset.components):
                background = Guidance(guidance.language, background_alone(dataset, workspace))
                rivals["background"] = search_for(background, recogniser, given)
        except InputError as error:  # The model is trained, and may serve another decoder.
            alarm(f"No errors were counted on speech. {error}")
            return result
    for split, utterances in sets.items():
        key = f"speech.{split}"
        seen = _seen_in_training(key, utterances, dataset)
        segments: Iterable[Segment] = acoustic_outputs(utterances, recogniser, stage.observer)
        with ExitStack() as files:
            if split == "dev":
                with stage("transcribe"):
                    again = files.enter_context(kept_on_disk(segments))
                ids = _fit_for_tuning(utterances, seen) - {one.utterance.id for one in again() if one.error is not None}
                with stage("tune search"):
                    usable, steps = [one for one in utterances if one.id in ids], _steps(info.kind, guidance)
                    speech |= _tuning_fields(again, usable, untuned, steps, judge, unit, stage.observer)
                if speech.get("tuned"):
                    rivals["untuned"] = untuned
                segments = again()
            with stage("transcribe"):
                searches = searches_beside(replace(untuned, keys=speech["search"]), guidance.language, recogniser)
                rows = list(side_by_side(segments, searches | rivals))
        try:
            fields, judged = error_figures(rows, key, judge, unit)
        except InputError as error:
            alarm(str(error))
            continue
        fields |= {f"{name}_error_rate": judged.error_rate(name) for name in rivals}
        if "background" in rivals:
            fields["background_comparison"] = judged.comparison("model", "background")
        if split == "dev" and "searches" in speech:
            fields["tuned_on"] = True
        speech[split] = fields
        result.details["speech"] = judged.highlights("model", "baseline") | {"split": split}
    if highlights := result.details.get("speech"):
        _check_gain(highlights["split"], speech[highlights["split"]])
        speech |= {name: {word["text"]: word["count"] for word in highlights[name]} for name in ("mended", "broken")}
    model.speech = replace(model.speech, search=speech["search"])
    return replace(result, metrics=result.metrics | {"speech": speech})
