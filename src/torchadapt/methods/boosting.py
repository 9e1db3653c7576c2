"""This method reranks by boosting."""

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
    smoothing: list[float]
    rounds: int

    def __post_init__(self) -> None:
        require(min(self.smoothing, default=0) > 0, "method.smoothing must list values above 0.")
        require(self.rounds > 0, "method.rounds must be 1 or more.")

    def only(self, chosen: dict[str, Any]) -> Self:
        """Return the options whose last candidate has the `chosen` settings."""
        return replace(self, smoothing=[chosen["smoothing"]], rounds=chosen["round"])

    def candidates(self, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
        """Yield the weights to choose among, each with the setting that gave it."""
        from ..rerank.boosting import Booster

        for smoothing in self.smoothing:
            booster = Booster(batch, base, size, smoothing)
            for done in range(1, self.rounds + 1):
                booster.step()
                if done % max(1, self.rounds // 20) == 0 or done == self.rounds:
                    yield {"smoothing": smoothing, "round": done}, booster.weights
