"""Putting the pool's units in order of worth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..adaptation.inputs import Job
from ..scale.threads import threads_for
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.vocabulary import Vocabulary
from .baselines import indirect_scores, moore_lewis_scores
from .dlms import LeaveOneOut
from .pool import Pool, Units

Criterion = Literal["dlms_clw", "dlms", "indirect", "moore_lewis", "random"]

_PIECE_BYTES = 150 << 20  # to score a piece of the pool


@dataclass(frozen=True)
class Ranking:
    """A unit's `score` is from the last `round` that it took part in. Later rounds, then higher scores, come first."""

    units: Units
    score: np.ndarray
    round: np.ndarray

    @cached_property
    def _order(self) -> np.ndarray:
        return np.lexsort([-self.score, -self.round])

    def best(self, fraction: float) -> np.ndarray:
        """A mask of the best units, as near to this share of the words as whole units come."""
        order = self._order
        words = self.units.words[order]
        keep = np.zeros(len(order), bool)
        keep[order[: max(1, int(np.searchsorted(words.cumsum() - words / 2, fraction * words.sum(), "right")))]] = True
        return keep


def random_ranking(units: Units, seed: int) -> Ranking:
    return Ranking(units, np.random.default_rng(seed).random(len(units)), np.ones(len(units), int))


def _scorer(
    job: Job, pool: Pool, domain: Corpus, vocabulary: Vocabulary, criterion: Criterion
) -> Callable[[np.ndarray], np.ndarray]:
    tokens, order = to_device(domain.tokens(vocabulary), job.device), job.settings.order
    if criterion == "indirect":
        return lambda _: indirect_scores(tokens, vocabulary, order, pool)
    if criterion == "moore_lewis":
        return lambda _: moore_lewis_scores(tokens, vocabulary, order, pool, job.settings.seed)
    threads = threads_for(job.budget, job.device, _PIECE_BYTES)
    return LeaveOneOut(tokens, len(vocabulary), order, pool.pieces(), criterion == "dlms_clw", threads).scores


def rank(
    job: Job,
    pool: Pool,
    domain: Corpus,
    vocabulary: Vocabulary,
    criterion: Criterion,
    per_word: bool,
    keep: float,
    least: float,
) -> Ranking:
    """Score the units against `domain`. DLMS then scores the best share `keep` again, and so on down to `least`."""
    units = pool.units
    if criterion == "random":
        return random_ranking(units, job.settings.seed)
    scores = _scorer(job, pool, domain, vocabulary, criterion)
    ranking, share = Ranking(units, np.zeros(len(units)), np.zeros(len(units), int)), 1.0
    while share == 1 or share > least * 1.05:
        job.observer.progress(f"{share:.0%} of the pool")
        active = ranking.best(share)
        own = scores(active) / (units.tokens if per_word else 1)
        ranking = Ranking(units, np.where(active, own, ranking.score), ranking.round + active)
        share *= keep if criterion.startswith("dlms") else 0
    return ranking
