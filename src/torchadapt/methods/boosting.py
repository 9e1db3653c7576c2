"""This method reranks by boosting."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..adaptation.dataset import Dataset
from ..base.errors import require
from .reranking_data import RecogniserLists, RerankOptions
from .reranking_data import check as check
from .reranking_data import read as read

if TYPE_CHECKING:
    from torch import Tensor

    from ..adaptation.result import Result
    from ..adaptation.workspace import Workspace
    from ..rerank.features import Batch
    from ..rerank.train import Candidates


@dataclass(frozen=True)
class Options(RerankOptions):
    smoothing: list[float]
    rounds: int

    def __post_init__(self) -> None:
        require(min(self.smoothing, default=0) > 0, "method.smoothing must list values above 0.")
        require(self.rounds > 0, "method.rounds must be 1 or more.")


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    """Yield the weights to choose among, each with the setting that gave it."""
    from ..rerank.boosting import Booster

    for smoothing in options.smoothing:
        booster = Booster(batch, base, size, smoothing)
        for done in range(1, options.rounds + 1):
            booster.step()
            if done % max(1, options.rounds // 20) == 0:
                yield {"smoothing": smoothing, "round": done}, booster.weights


def train(data: Dataset | RecogniserLists, options: Options, workspace: "Workspace") -> "Result":
    """Train the reranker, and keep the weights that are best on the dev lists."""
    from .reranking import run_reranker

    return run_reranker(data, options, workspace, partial(trainer, options))
