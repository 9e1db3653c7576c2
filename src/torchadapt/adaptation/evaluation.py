"""A model is judged here on a text or on N-best lists, alone or against another."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..base.alarms import alarm, collected_alarms
from ..base.errors import InputError
from ..metrics.error_rate import Unit
from ..metrics.perplexity import Perplexity, perplexity, sentence_scores, spelt_words
from ..metrics.significance import compare_log_probabilities, error_comparison
from ..models.base import LanguageModel
from ..ngram.backoff import BackoffModel
from ..rerank.evaluate import Transcription
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker, compared
from ..rerank.options import RescoreOptions
from ..rerank.read import require_references
from ..tensors.ops import to_numpy
from ..text.corpus import Corpus
from ..text.fixed import has_plain_characters
from ..text.mismatch import check_units
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.split import places
from .checks import check_error_unit, check_text
from .second_pass import rescorer_of

FIRST_PASS = "first_pass"


@dataclass(frozen=True)
class ListOptions:
    """These are the keys of `torchadapt evaluate` that concern hypotheses."""

    references: str | None = None
    nbest_format: str | None = None
    acoustic_scale: float | None = None
    unit: Unit | None = None
    output: str | os.PathLike | None = None
    output_format: Literal["kaldi", "trn"] | None = None
    rescore: RescoreOptions = field(default_factory=RescoreOptions)


def with_warnings(fields: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """Put any warnings first. Without them, the fields stay exactly those of `test` in `metrics.json`."""
    return {"warnings": warnings} | fields if warnings else fields


def transcribe(model: Any, given: NbestLists | Source, rescore: RescoreOptions) -> Transcription:
    """Rerank lists, or convert the readings of a text. Without a model, the first pass stands."""
    if isinstance(given, Source):
        from ..ime.convert import InputMethod

        return InputMethod(model).transcribe(given.read(model.text))
    if model is None:
        return Transcription(given, given.bounds[:-1], TextSettings())
    return Transcription(given, rescorer_of(model, rescore).choose(given), model.text)


def transcripts_of(ids: Sequence[str], by_id: Mapping[str, str]) -> list[str]:
    """Return the transcripts that `compare` gives for these utterances, and refuse it if it lacks one."""
    if lacking := [name for name in ids if name not in by_id]:
        raise InputError(
            f"compare: {len(lacking)} utterances have no transcript there, such as {lacking[0]}. Add them."
        )
    return [by_id[name] for name in ids]


def error_figures(
    model: Any, given: NbestLists | Source, other: Any, options: ListOptions, text: TextSettings
) -> tuple[dict[str, Any], Transcription]:
    """Count the model's errors, and compare it with `other`: a model, `FIRST_PASS`, transcripts by id, or None.

    References, hypotheses and the other's transcripts all go through the settings `text`.
    """
    with collected_alarms() as warnings:
        transcription = replace(transcribe(model, given, options.rescore), text=text)
    unit = options.unit or (
        model.unit if isinstance(model, Reranker) else "character" if transcription.text.readings else "word"
    )
    if other is None and all(reference is None for reference in transcription.lists.references):
        changed = int((transcription.chosen != transcription.lists.bounds[:-1]).sum())
        return with_warnings({"utterances": len(transcription.lists), "changed": changed}, warnings), transcription
    require_references(transcription.lists)
    fields = transcription.fields(unit)
    if other is not None:
        if isinstance(other, dict):
            theirs = compared(transcripts_of(transcription.lists.ids, other), text)
        elif other == FIRST_PASS:
            theirs = transcription.first_pass
        else:
            theirs = compared(transcribe(other, given, options.rescore).written, text)
        fields["comparison"] = error_comparison(transcription.best, theirs, transcription.references, unit)
    with collected_alarms() as on_units:
        check_error_unit(transcription.references, unit)
    return with_warnings(fields, warnings + on_units), transcription


def _checked_fields(model: LanguageModel, corpus: Corpus) -> dict[str, Any]:
    """Measure the model on a text, and raise an alarm if the figures cannot be right."""
    if isinstance(model, BackoffModel) and model.sum_fault:
        alarm(
            f"{model.sum_fault} So its perplexity is not a true one. To repair the model, give it to train as "
            "corpora.files."
        )
    fields = perplexity(model, corpus).fields(spelt_words(corpus, model.text))
    check_text(model, corpus, fields["oov"])
    return fields


def _comparison(model: LanguageModel, other: LanguageModel, corpus: Corpus, theirs: Corpus) -> dict[str, Any]:
    """Give both models' figures on the tokens that both know, the tests on those, and the other's own figures.

    `theirs` is `corpus` token for token, in the spelling of `other`.
    """
    first, second, tokens = to_numpy(sentence_scores([model, other], [corpus, theirs])).astype(np.float64)
    shared_tokens, other_fields = int(tokens.sum()), _checked_fields(other, theirs)
    in_both = int((places(model.vocabulary.array, other.vocabulary.array) >= 0).sum())
    only_here, only_there = len(model.vocabulary) - in_both, len(other.vocabulary) - in_both
    if only_here or only_there:
        alarm(
            f"The vocabularies differ: {only_here:,} words are only in model=, and {only_there:,} only in compare=. "
            "The models' own perplexities cannot be compared: go by those on the shared words, and the OOV rates."
        )
    return {
        "shared_perplexity": Perplexity(first.sum().item(), tokens=shared_tokens).value,
        "other_shared_perplexity": Perplexity(second.sum().item(), tokens=shared_tokens).value,
        "shared_tokens": shared_tokens,
        "other_perplexity": other_fields["perplexity"],
        "other_oov": other_fields["oov"],
        "same_vocabulary": not only_here and not only_there,
    } | compare_log_probabilities(first, second, tokens)


def _side_by_side(other: LanguageModel, corpus: Corpus) -> dict[str, Any]:
    """Give the own figures of a model that reads the text as other tokens, so that no test can pair them."""
    alarm(
        "model= and compare= have different text settings, so each is scored on its own tokens, and nothing is tested. "
        "Their perplexities cannot be compared. Train both with the same settings, or compare their errors on audio=."
    )
    return {f"other_{key}": value for key, value in _checked_fields(other, corpus).items()} | {"same_vocabulary": False}


def _reads_alike(model: LanguageModel, other: LanguageModel) -> bool:
    """Tell whether text that was read for `model` suits `other` too. The words that each keeps whole may differ."""
    is_in_characters = model.text.characters or has_plain_characters(model.vocabulary.array)
    text = replace(other.text, kept=model.text.kept)
    return text == model.text or (is_in_characters and replace(text, characters=False) == model.text)


def _compared_on(model: LanguageModel, other: Any, source: Source, corpus: Corpus) -> dict[str, Any]:
    """Compare two models on a text, which is `corpus` as the first reads it. The second reads it its own way."""
    if not isinstance(other, LanguageModel):
        raise InputError("compare: on a text, give a language model. Rerankers and transcripts need nbest=.")
    theirs = corpus if _reads_alike(model, other) else source.read(other.text)
    is_in_pieces = model.text.subwords or other.text.subwords  # Two tokenisers may cut a word at different places.
    if theirs is corpus or (not is_in_pieces and np.array_equal(corpus.bounds, theirs.bounds)):
        return _comparison(model, other, corpus, theirs)
    return _side_by_side(other, theirs)


def perplexity_figures(model: LanguageModel, source: Source, other: Any) -> dict[str, Any]:
    """Measure the model on a text, and compare it with any `other` model."""
    corpus = source.read(model.text)
    with collected_alarms() as warnings:
        check_units({corpus.name: (corpus.words, corpus.word_counts())}, model.text)
        fields = _checked_fields(model, corpus)
        if other is not None:
            fields["comparison"] = _compared_on(model, other, source, corpus)
    return with_warnings(fields, warnings)
