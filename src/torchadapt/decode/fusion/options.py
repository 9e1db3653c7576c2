"""These are the keys `search.*` for Whisper. The module imports no torch, so that they are checked at once."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from ...base.errors import require
from ...base.options import checked

MOST_BEAMS = 100

FUSION_STEPS = {"weight": (0.15, 0.0), "term_bonus": (2.0, 0.0), "unknown_cost": (2.0, 0.0)}
"""The tuner tries each of these keys at multiples of the first number from its default, and never below the second."""


@dataclass(frozen=True)
class FusionOptions:
    """Each word adds `weight` * log(P(adapted) / P(background)) to Whisper's log probability, within bounds.

    Without a `weight`, it follows from the model: the narrower its domain, the more. A word that the model lacks costs
    `unknown_cost` more than a rare one, and a term gains `term_bonus`. With `near_misses`, words that sound like a term
    are held against it after the search. The search keeps `beams` hypotheses.
    """

    weight: float | None = None
    term_bonus: float = 6.0
    unknown_cost: float = 2.0
    near_misses: bool = True
    beams: int = 5

    def __post_init__(self) -> None:
        is_valid = self.weight is None or 0 <= self.weight <= 100
        require(is_valid, f"search.weight={self.weight} is not valid. Give 0 to 100, such as 0.4.")
        require(0 <= self.term_bonus <= 1000, "search.term_bonus must be from 0 to 1000.")
        require(abs(self.unknown_cost) <= 1000, "search.unknown_cost must be from -1000 to 1000.")
        require(1 <= self.beams <= MOST_BEAMS, f"search.beams must be from 1 to {MOST_BEAMS}.")

    def beams_for(self, count: int) -> int:
        """Return the beams of a search that is asked for `count` transcripts. It may find fewer than that."""
        return max(self.beams, min(count, MOST_BEAMS))

    def with_keys(self, search: Mapping[str, Any]) -> Self:
        """Return the options with those keys that are not None, once they have been checked."""
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in search.items()}
        given = {key: value for key, value in plain.items() if value is not None}
        return checked(type(self), asdict(self) | given, "search.")
