"""These are the keys `search.*`. The module imports no torch, so that they are checked at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..base.errors import require
from ..base.options import checked

MAX_COUNT = 1000
RESCORED_COUNT = 30
"""A second pass chooses among so many transcripts of a CTC search, unless more are asked for."""
TERM_BONUS_ALONE = 12.0
"""This is the default of `term_bonus` without a model, where nothing else speaks for a term."""


@dataclass(frozen=True)
class SearchOptions:
    """A transcript's score is its acoustic log probability + `weight` * the model's + `word_bonus` * its words.

    Logarithms are natural. The model gives a word that it lacks the probability of its spelling, less `unknown_cost`.
    Each term in the transcript adds `term_bonus`, times the term's value.

    The other keys trade errors for time. A frame tries the labels within `label_beam` of its best, at most
    `max_labels` of them, and keeps the hypotheses within `beam` of the best, at most `max_hypotheses` of them.
    """

    weight: float = 0.9
    word_bonus: float = 1.0
    unknown_cost: float = 10.0
    beam: float = 14.0
    label_beam: float = 11.0
    max_labels: int = 10
    max_hypotheses: int = 50
    term_bonus: float = 8.0

    def __post_init__(self) -> None:
        require(0 <= self.weight <= 100, f"search.weight={self.weight} is not valid. Give 0 to 100, such as 0.9.")
        for key in ("word_bonus", "unknown_cost"):
            require(abs(getattr(self, key)) <= 1000, f"search.{key} must be from -1000 to 1000.")
        require(0 <= self.term_bonus <= 1000, "search.term_bonus must be from 0 to 1000.")
        for key in ("beam", "label_beam"):
            require(0 <= getattr(self, key) < math.inf, f"search.{key} must be 0 or more.")
        for key in ("max_labels", "max_hypotheses"):
            require(getattr(self, key) >= 1, f"search.{key} must be 1 or more.")


def given_keys(search: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the keys `search.*` that are not None, once they have been checked."""
    given = {key: value for key, value in (search or {}).items() if value is not None}
    checked(SearchOptions, given, "search.")
    return given
