"""The pool's units are put in order of worth here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from torch import Tensor

from ..scale.threads import threads_for
from ..text.vocabulary import Vocabulary
from .baselines import indirect_scores, moore_lewis_scores
from .dlms import LeaveOneOut
from .options import SelectionOptions
from .pool import Pool, Units

Scorer = Callable[[np.ndarray], np.ndarray]
"""A scorer takes a mask of the units that are still in the pool, and gives the score of every unit."""

_PIECE_BYTES = 150 << 20  # Scoring a piece of the pool takes this much.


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
        """Return a mask of the best units, as near to this share of the words as whole units come."""
        order = self._order
        words = self.units.words[order]
        keep = np.zeros(len(order), bool)
        keep[order[: max(1, int(np.searchsorted(words.cumsum() - words / 2, fraction * words.sum(), "right")))]] = True
        return keep


def random_ranking(units: Units, seed: int) -> Ranking:
    """Rank the units at random."""
    return Ranking(units, np.random.default_rng(seed).random(len(units)), np.ones(len(units), int))


def unit_scorer(
    pool: Pool, tokens: Tensor, vocabulary: Vocabulary, order: int, options: SelectionOptions, seed: int
) -> Scorer:
    """Return the scorer of the options' criterion, which judges units by the domain's `tokens` [T]."""
    if options.criterion == "random":
        return lambda _: random_ranking(pool.units, seed).score
    if options.criterion == "indirect":
        return lambda _: indirect_scores(tokens, vocabulary, order, pool)
    if options.criterion == "moore_lewis":
        return lambda _: moore_lewis_scores(tokens, vocabulary, order, pool, seed)
    threads = threads_for(pool.budget, tokens.device, _PIECE_BYTES)
    return LeaveOneOut(tokens, len(vocabulary), order, pool.pieces(), options.criterion == "dlms_clw", threads).scores


def rank(pool: Pool, scorer: Scorer, options: SelectionOptions, least: float) -> Ranking:
    """Score all units. With rounds, DLMS then scores the best of them again, and so on down to the share `least`."""
    units = pool.units
    is_per_word = options.score == "per_word" and options.criterion != "random"
    ranking, share = Ranking(units, np.zeros(len(units)), np.zeros(len(units), int)), 1.0
    while share == 1 or share > least * 1.05:
        pool.observer.progress(f"{share:.0%} of the pool")
        active = ranking.best(share)
        scores = scorer(active) / (units.tokens if is_per_word else 1)
        ranking = Ranking(units, np.where(active, scores, ranking.score), ranking.round + active)
        share *= options.round_share if options.rounds and options.criterion.startswith("dlms") else 0
    return ranking
