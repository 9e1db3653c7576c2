"""A model is judged here on a text or on N-best lists, alone or against another."""

import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..base.errors import InputError
from ..metrics.error_rate import Unit
from ..metrics.perplexity import perplexity, sentence_scores, spelt_words
from ..metrics.significance import compare_log_probabilities, compare_transcripts
from ..models.base import LanguageModel
from ..rerank.evaluate import Transcription
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker
from ..rerank.read import require_references
from ..tensors.ops import to_numpy
from ..text.mismatch import note_oov
from ..text.settings import TextSettings
from ..text.source import Source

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


def transcribe(model: Any, given: NbestLists | Source) -> Transcription:
    """Rerank lists, or convert the readings of a text. Without a model, the first pass stands."""
    if isinstance(given, Source):
        from ..ime.convert import InputMethod

        return InputMethod(model).transcribe(given.read(model.text))
    if model is None:
        return Transcription(given, given.bounds[:-1], TextSettings())
    if not isinstance(model, Reranker):
        raise InputError(
            "A language model needs a weight to rerank with. Train method=perceptron with it in corpora.files."
        )
    return Transcription(given, model.choose(given), model.text)


def error_figures(
    model: Any, given: NbestLists | Source, other: Any, unit: Unit | None
) -> tuple[dict[str, Any], Transcription]:
    """Count the model's errors, and compare it with `other`: a model, `FIRST_PASS`, transcripts by id, or None."""
    transcription = transcribe(model, given)
    unit = unit or (
        model.unit if isinstance(model, Reranker) else "character" if transcription.text.readings else "word"
    )
    if other is None and all(reference is None for reference in transcription.lists.references):
        return {
            "utterances": len(transcription.lists),
            "changed": int((transcription.chosen != transcription.lists.bounds[:-1]).sum()),
        }, transcription
    require_references(transcription.lists)
    fields = transcription.fields(unit)
    if isinstance(other, dict):
        if lacking := [name for name in transcription.lists.ids if name not in other]:
            raise InputError(
                f"compare: {len(lacking)} utterances have no transcript there, such as {lacking[0]}. Add them."
            )
        fields["comparison"] = compare_transcripts(
            transcription.best, [other[name] for name in transcription.lists.ids], transcription.references, unit
        )
    elif other is not None:
        theirs = transcription.first_pass if other == FIRST_PASS else transcribe(other, given).best
        fields["comparison"] = compare_transcripts(transcription.best, theirs, transcription.references, unit)
    return fields, transcription


def perplexity_figures(model: LanguageModel, source: Source, other: Any) -> dict[str, Any]:
    """Measure the model on a text, and compare it with any `other` model on the tokens that both know."""
    corpus = source.read(model.text)
    fields = perplexity(model, corpus).fields(spelt_words(corpus, model.text))
    note_oov(source.name, fields["oov"], corpus.num_words)
    if other is not None:
        if not isinstance(other, LanguageModel) or other.text != model.text:
            raise InputError("compare: on a text, give a language model with the same text settings as model=.")
        first, second, tokens = (
            to_numpy(values).astype(np.float64) for values in sentence_scores([model, other], corpus)
        )
        fields["comparison"] = compare_log_probabilities(first, second, tokens)
    return fields
