"""This method reranks by minimum sample risk."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from ..base.errors import require
from .reranking import check as check
from .reranking import read as read
from .reranking import train as train
from .reranking_data import RerankOptions

if TYPE_CHECKING:
    from torch import Tensor

    from ..rerank.features import Batch
    from ..rerank.train import Candidates


@dataclass(frozen=True)
class Options(RerankOptions):
    limits: list[float]
    rounds: int
    shortlist: int

    def __post_init__(self) -> None:
        require(min(self.limits, default=0) > 0, "method.limits must list values above 0.")
        require(min(self.rounds, self.shortlist) > 0, "method.rounds and method.shortlist must be 1 or more.")

    def only(self, chosen: dict[str, Any]) -> Self:
        """Return the options whose last candidate has the `chosen` settings, with its last shortlist taken whole."""
        rounds = math.ceil(chosen["round"] / self.shortlist) * self.shortlist
        return replace(self, limits=[chosen["limit"]], rounds=min(rounds, self.rounds))

    def candidates(self, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
        """Yield the weights to choose among, each with the setting that gave it."""
        from ..rerank.msr import minimum_sample_risk

        for limit in self.limits:
            for done, weights in minimum_sample_risk(batch, base, size, limit * gap, self.rounds, self.shortlist):
                yield {"limit": limit, "round": done}, weights
