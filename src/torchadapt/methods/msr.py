"""This method reranks by minimum sample risk."""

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
    limits: list[float]
    rounds: int
    shortlist: int

    def __post_init__(self) -> None:
        require(min(self.limits, default=0) > 0, "method.limits must list values above 0.")
        require(min(self.rounds, self.shortlist) > 0, "method.rounds and method.shortlist must be 1 or more.")


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    """Yield the weights to choose among, each with the setting that gave it."""
    from ..rerank.msr import minimum_sample_risk

    for limit in options.limits:
        for done, weights in minimum_sample_risk(batch, base, size, limit * gap, options.rounds, options.shortlist):
            yield {"limit": limit, "round": done}, weights


def train(data: Dataset | RecogniserLists, options: Options, workspace: "Workspace") -> "Result":
    """Train the reranker, and keep the weights that are best on the dev lists."""
    from .reranking import run_reranker

    return run_reranker(data, options, workspace, partial(trainer, options))
