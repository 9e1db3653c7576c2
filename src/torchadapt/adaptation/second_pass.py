"""A model of any kind becomes a rescorer here, under the keys `rescore.*` and the defaults of its kind."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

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


class _NgramLogProbs:
    """This scores lists with an n-gram model, and checks on the first ones that it knows their words."""

    def __init__(self, model: LanguageModel, unknown_cost: float) -> None:
        self._model, self._unknown_cost, self._is_checked = model, unknown_cost, False

    def __call__(self, lists: NbestLists) -> np.ndarray:
        if not self._is_checked:
            corpus = replace(corpus_of_sentences(lists.texts, self._model.text), name=lists.name)
            check_text(self._model, corpus, int((corpus.tokens(self._model.vocabulary) == UNK).sum()))
            self._is_checked = True
        return model_log_probs(self._model, lists, self._unknown_cost)


def _causal_log_probs(model: CausalModel, lists: NbestLists) -> np.ndarray:
    return math.log(10) * to_numpy(model.score_lists(lists.texts, lists.bounds)).astype(np.float64)


def note_rescore_keys(options: RescoreOptions, *models: Any) -> None:
    """Write a note for each key `rescore.*` that none of these models has a use for. Other values count as none."""

    def has(*kinds: type) -> bool:
        return any(isinstance(model, kinds) for model in models)

    given = {f"rescore.{key}": value for key, value in options.given.items()}
    weights = "rescore.weight rescore.word_bonus rescore.unknown_cost"
    rules = [
        (" ".join(given), not has(Reranker, LanguageModel, CausalModel), "no model rescores any lists"),
        (weights, not has(LanguageModel, CausalModel), "a reranker has weights of its own"),
        ("rescore.unknown_cost", not has(LanguageModel), "a causal model can spell any word"),
    ]
    note_ignored(given, rules)


def rescorer_of(model: Any, options: RescoreOptions) -> Rescorer:
    """Return the rescorer of a trained reranker, a causal model or an n-gram model."""
    count = options.count or math.inf
    if isinstance(model, Reranker):
        return Rescorer(partial(reranker_scores, model), count, options.given.get("margin", math.inf))
    log_probs: Callable[[NbestLists], np.ndarray]
    if isinstance(model, CausalModel):
        keys, log_probs = options.for_causal_model, partial(_causal_log_probs, model)
        model.load()
    elif isinstance(model, LanguageModel):
        keys = options.for_ngram_model
        log_probs = _NgramLogProbs(model, keys["unknown_cost"])
    else:
        raise InputError("Rescoring needs a path, hf:NAME, or what torchadapt.load returns for one of them.")
    return Rescorer(partial(weighted_scores, log_probs, keys["weight"], keys["word_bonus"]), count, keys["margin"])
