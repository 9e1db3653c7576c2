"""A recipe says what kind of mixture to make. This module does not import torch."""

from dataclasses import dataclass, field
from typing import Literal

from ..base.errors import require
from ..estimation.partitions import check_features

MAX_DISCOUNTS = 1000

HistoryFeature = Literal["count", "followers", "singletons", "frequency", "seen"]


@dataclass(frozen=True)
class Recipe:
    """`mixing`, `weights` and `history_features` choose the mixer, and the next three fields the smoothers.

    `features` are those of n-grams. `prior` sets the precision of the Gaussian prior on the tuned parameters.
    """

    mixing: Literal["linear", "count_merging", "gli", "presence"] = "linear"
    weights: list[float] | None = None
    history_features: list[HistoryFeature] = field(default_factory=list)
    features: list[str] = field(default_factory=list)
    discounts: int = 3
    tune_discounts: bool = False
    prior: float = 0.0

    def __post_init__(self) -> None:
        require(1 <= self.discounts <= MAX_DISCOUNTS, f"method.discounts must be from 1 to {MAX_DISCOUNTS}.")
        require(self.prior >= 0, "method.prior must be 0 or more.")
        check_features(self.features)
