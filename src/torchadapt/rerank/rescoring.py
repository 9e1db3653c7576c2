"""Every second pass is a rescorer: it gives new scores to those hypotheses that still have a chance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise
from typing import Any, TypeVar

import numpy as np
import torch

from ..models.base import LanguageModel
from ..tensors.ops import to_numpy
from ..text.normalise import normalised
from ..text.reader import corpus_of_sentences
from ..text.settings import TextSettings
from .features import model_features
from .lists import NbestLists
from .model import Reranker

Scored = TypeVar("Scored", bound=Any)
"""This is a dataclass with a `text` and a `score`."""


@dataclass(frozen=True)
class Rescorer:
    """`score` gives each hypothesis [H] of some lists a new score, of which only the differences within a list count.

    It sees only the first `count` hypotheses of a list that are within `margin` of the best, and no list that has only
    one of those.
    """

    score: Callable[[NbestLists], np.ndarray]
    count: float = math.inf
    margin: float = math.inf

    def scores(self, lists: NbestLists) -> np.ndarray:
        """Return the new scores [H]. Each list's first hypothesis keeps its own, and unseen ones stay behind."""
        starts, lengths = lists.bounds[:-1], lists.lengths
        first = np.repeat(starts, lengths)
        is_seen = (np.arange(len(first)) - first < self.count) & (lists.scores >= lists.scores[first] - self.margin)
        seen_counts = np.add.reduceat(is_seen, starts, dtype=np.int64)
        is_open = seen_counts > 1
        is_scored, fresh = is_seen & np.repeat(is_open, lengths), np.zeros(len(first))
        if is_open.any():
            texts, bounds = list(compress(lists.texts, is_scored)), np.append(0, seen_counts[is_open].cumsum())
            shortlists = replace(lists.select(is_open), texts=texts, scores=lists.scores[is_scored], bounds=bounds)
            fresh[is_scored] = self.score(shortlists)
        scores = np.where(is_scored, lists.scores[first] + (fresh - fresh[first]), lists.scores)
        lowest_seen = np.minimum.reduceat(np.where(is_seen, scores, np.inf), starts)
        return np.where(is_seen, scores, np.minimum(scores, np.repeat(lowest_seen, lengths)))

    def choose(self, lists: NbestLists) -> np.ndarray:
        """Return the place [U] in `lists.texts` of each list's best hypothesis. Among equals, the earlier wins."""
        owners = np.repeat(np.arange(len(lists)), lists.lengths)
        return np.lexsort([-self.scores(lists), owners])[lists.bounds[:-1]]

    def reordered(self, lists: Sequence[Sequence[Scored]]) -> list[list[Scored]]:
        """Return a search's lists, none of which is empty, with their new scores and in their new order."""
        if not lists:
            return []
        flat = [hypothesis for hypotheses in lists for hypothesis in hypotheses]
        texts, old_scores = [one.text for one in flat], np.array([one.score for one in flat], np.float64)
        bounds, count = np.cumsum([0, *map(len, lists)]), len(lists)
        scores = self.scores(NbestLists("lists", [""] * count, texts, old_scores, bounds, [None] * count)).tolist()
        rescored = [replace(hypothesis, score=score) for hypothesis, score in zip(flat, scores, strict=True)]
        return [sorted(rescored[start:end], key=lambda one: -one.score) for start, end in pairwise(bounds)]


@torch.no_grad()
def reranker_scores(reranker: Reranker, lists: NbestLists) -> np.ndarray:
    """Return the scores [H] under a trained reranker."""
    batch = reranker.batch(lists)
    return to_numpy(reranker(batch)[batch.present])


def model_log_probs(model: LanguageModel, lists: NbestLists, unknown_cost: float) -> np.ndarray:
    """Return the natural log probabilities [H] under an n-gram model. A word that it lacks costs `unknown_cost`."""
    known, unknown = map(to_numpy, model_features(model, corpus_of_sentences(lists.texts, model.text)))
    return math.log(10) * known.astype(np.float64) - unknown_cost * unknown


def weighted_scores(lists: NbestLists, log_probs: np.ndarray, weight: float, word_bonus: float) -> np.ndarray:
    """Return the scores [H] with a bare model's weighted `log_probs` [H] added, and a bonus for each word."""
    words = np.array([len(text.split()) for text in lists.texts])
    return lists.scores + weight * log_probs + word_bonus * words


def _exchanged_scores(
    model: LanguageModel, part: LanguageModel, weight: float, text: TextSettings | None, lists: NbestLists
) -> np.ndarray:
    lists = replace(lists, texts=normalised(lists.texts, text)) if text else lists
    return lists.scores + weight * (model_log_probs(model, lists, 0.0) - model_log_probs(part, lists, 0.0))


def in_place_of(model: LanguageModel, part: LanguageModel, weight: float, text: TextSettings | None = None) -> Rescorer:
    """Return the rescorer that takes out what a search with the back-off `part` has added, and puts in the `model`.

    Both have one vocabulary, so an unknown word keeps the cost that the search gave it. If the search read its
    hypotheses under the settings `text`, the two models do so too.
    """
    return Rescorer(partial(_exchanged_scores, model, part, weight, text))
