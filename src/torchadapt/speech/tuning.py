"""A search's weights are tuned here on word errors. The tuner knows no search, only a function that counts its errors.

Errors on a few hundred words are a rough function of the weights, whose lowest point is mostly luck. So the tuner tries
a coarse grid, charges each point for the uncertainty of its gain over the defaults, and averages the points that win
when the utterances are resampled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

MAX_SEARCHES = 32

_CAUTION = 1.0  # A point is charged so many standard errors of its difference from the defaults.
_PRIOR_VARIANCE = 2  # This is added to that difference's variance, so that an error or two are no evidence.
_TIE_COST = 0.1  # It is also charged so many errors for each squared step, so that the nearer of two equals wins.
_RESAMPLES = 400

Point = tuple[int, ...]
"""A point says by how many steps each key differs from its default."""


class Step(NamedTuple):
    """A key is tried at multiples of `size` from its default, and never below `lowest`."""

    size: float
    lowest: float = -math.inf


CTC_STEPS = {"weight": Step(0.3, lowest=0.0), "word_bonus": Step(1.5), "unknown_cost": Step(4.0, lowest=0.0)}


@dataclass(frozen=True)
class Tuning:
    """`keys` were chosen in so many `searches`. They make `errors`, where the defaults make `default_errors`."""

    keys: dict[str, float]
    errors: int
    default_errors: int
    searches: int


def _charges(errors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return what each of `points` [P, K] must gain over the first, given their `errors` [P, U] by utterance."""
    standard_errors = np.sqrt(((errors - errors[0]) ** 2).sum(1) + _PRIOR_VARIANCE * points.any(1))
    return _CAUTION * standard_errors + _TIE_COST * (points**2).sum(1)


def _mean_winner(errors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the mean [K] of the points that have the fewest errors and charges in resamples of the utterances."""
    generator, charges, utterances = np.random.default_rng(0), _charges(errors, points), errors.shape[1]
    resamples = (generator.integers(utterances, size=utterances) for _ in range(_RESAMPLES))
    return points[[np.argmin(errors[:, drawn].sum(1) + charges) for drawn in resamples]].mean(0)


def _neighbours(point: Point) -> list[Point]:
    """List the point, and those that are a step away in one key or in two, the nearest first."""
    moves = [move for move in product((0, 1, -1), repeat=len(point)) if np.count_nonzero(move) <= 2]
    return [tuple(np.add(point, move).tolist()) for move in sorted(moves, key=np.count_nonzero)]


def tune(
    errors_of: Callable[[list[dict[str, float]]], Sequence[np.ndarray]],
    defaults: Mapping[str, float],
    steps: Mapping[str, Step],
) -> Tuning:
    """Choose the keys that `steps` names, in at most `MAX_SEARCHES` searches.

    `errors_of` is given the keys of several searches at once, so that they can share work. It returns for each the
    errors [U] of each utterance.
    """

    def keys_at(point: Point | np.ndarray) -> dict[str, float]:
        return {
            key: round(max(defaults[key] + float(moved) * step.size, step.lowest), 2) if moved else defaults[key]
            for (key, step), moved in zip(steps.items(), point, strict=True)
        }

    searched: dict[tuple[float, ...], np.ndarray] = {}

    def errors_at(points: Sequence[Point | np.ndarray]) -> list[np.ndarray]:
        values = [tuple(keys_at(point).values()) for point in points]
        if new := [one for one in dict.fromkeys(values) if one not in searched]:
            found = errors_of([dict(zip(steps, one, strict=True)) for one in new])
            searched.update((one, np.asarray(errors, np.int64)) for one, errors in zip(new, found, strict=True))
        return [searched[one] for one in values]

    origin = best = (0,) * len(steps)
    tried: dict[Point, np.ndarray] = {}
    while untried := [point for point in _neighbours(best) if point not in tried][: MAX_SEARCHES - 1 - len(tried)]:
        tried |= zip(untried, errors_at(untried), strict=True)
        errors, points = np.stack(list(tried.values())), np.array(list(tried))
        best = list(tried)[np.argmin(errors.sum(1) + _charges(errors, points))]
    chosen = origin if best == origin else _mean_winner(errors, points)
    default_errors, chosen_errors = int(tried[origin].sum()), int(errors_at([chosen])[0].sum())
    if chosen_errors >= default_errors:
        return Tuning(keys_at(origin), default_errors, default_errors, len(searched))
    return Tuning(keys_at(chosen), chosen_errors, default_errors, len(searched))
