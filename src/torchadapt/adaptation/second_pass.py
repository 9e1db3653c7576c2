"""A model of any kind becomes a rescorer here, under the keys `rescore.*` and the defaults of its kind."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base.alarms import alarm
from ..base.errors import InputError
from ..models.base import LanguageModel
from ..pretrained.causal import CausalModel
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker
from ..rerank.options import RescoreOptions
from ..rerank.rescoring import Rescorer, model_log_probs, reranker_scores, weighted_scores
from ..tensors.ops import to_numpy
from ..text.reader import corpus_of_sentences
from ..text.vocabulary import UNK
from .checks import check_text
from .ignored import note_ignored

_START_BYTES = 4  # The capital and the full stop of a sentence cost about as much as so many bytes.
_LEAST_LISTS = 10  # Fewer lists say too little about whether a model fits the speech.


class _NgramScores:
    """This scores lists with an n-gram model, and checks on the first ones that it knows their words."""

    def __init__(self, model: LanguageModel, keys: Mapping[str, float]) -> None:
        self._model, self._keys, self._is_checked = model, keys, False

    def __call__(self, lists: NbestLists) -> np.ndarray:
        if not self._is_checked:
            corpus = replace(corpus_of_sentences(lists.texts, self._model.text), name=lists.name)
            check_text(self._model, corpus, int((corpus.tokens(self._model.vocabulary) == UNK).sum()))
            self._is_checked = True
        log_probs = model_log_probs(self._model, lists, self._keys["unknown_cost"])
        return weighted_scores(lists, log_probs, self._keys["weight"], self._keys["word_bonus"])


class _CausalScores:
    """This scores lists with a causal model, but for those whose best hypothesis it finds unlike any text it knows.

    Among spelt letters, or in a language that it lacks, such a model only prefers whatever is shorter.
    """

    def __init__(self, model: CausalModel, keys: Mapping[str, float]) -> None:
        self._model, self._keys = model, keys
        self._lists, self._unfit_lists, self._has_warned = 0, 0, False

    def _warn_if_mostly_unfit(self, is_unfit: np.ndarray) -> None:
        self._lists, self._unfit_lists = self._lists + len(is_unfit), self._unfit_lists + int(is_unfit.sum())
        if not self._has_warned and self._lists >= _LEAST_LISTS and 2 * self._unfit_lists > self._lists:
            self._has_warned = True
            alarm(
                f"The causal model finds {self._unfit_lists:,} of {self._lists:,} transcripts too unlikely to judge, "
                "and leaves their lists as they are. Take a model of this language, fine-tune it on your text, or "
                "leave it out."
            )

    def __call__(self, lists: NbestLists) -> np.ndarray:
        log_probs = math.log(10) * to_numpy(self._model.score_lists(lists.texts, lists.bounds)).astype(np.float64)
        firsts = lists.bounds[:-1]
        sizes = np.array([len(lists.texts[first].encode(errors="replace")) + _START_BYTES for first in firsts])
        is_unfit = -log_probs[firsts] / sizes > self._keys["max_cost"]
        self._warn_if_mostly_unfit(is_unfit)
        scores = weighted_scores(lists, log_probs, self._keys["weight"], self._keys["word_bonus"])
        return np.where(np.repeat(is_unfit, lists.lengths), lists.scores, scores)


def note_rescore_keys(options: RescoreOptions, *models: Any) -> None:
    """Write a note for each key `rescore.*` that none of these models has a use for. Other values count as none."""

    def has(*kinds: type) -> bool:
        return any(isinstance(model, kinds) for model in models)

    given = {f"rescore.{key}": value for key, value in options.given.items()}
    weights = "rescore.weight rescore.word_bonus rescore.unknown_cost rescore.max_cost"
    rules = [
        (" ".join(given), not has(Reranker, LanguageModel, CausalModel), "no model rescores any lists"),
        (weights, not has(LanguageModel, CausalModel), "a reranker has weights of its own"),
        ("rescore.unknown_cost", not has(LanguageModel), "a causal model can spell any word"),
        ("rescore.max_cost", not has(CausalModel), "it is for a causal model"),
    ]
    note_ignored(given, rules)


def rescorer_of(model: Any, options: RescoreOptions) -> Rescorer:
    """Return the rescorer of a trained reranker, a causal model or an n-gram model."""
    count = options.count or math.inf
    if isinstance(model, Reranker):
        return Rescorer(partial(reranker_scores, model), count, options.given.get("margin", math.inf))
    if isinstance(model, CausalModel):
        model.load()
        return Rescorer(_CausalScores(model, options.for_causal_model), count, options.for_causal_model["margin"])
    if isinstance(model, LanguageModel):
        return Rescorer(_NgramScores(model, options.for_ngram_model), count, options.for_ngram_model["margin"])
    raise InputError("Rescoring needs a path, hf:NAME, or what torchadapt.load returns for one of them.")
