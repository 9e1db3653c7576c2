"""Reranking by boosting."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..adaptation.inputs import Job
from ..base.errors import require
from .reranking import RerankOptions, run_reranker

if TYPE_CHECKING:
    from torch import Tensor

    from ..adaptation.result import Result
    from ..rerank.features import Batch
    from ..rerank.train import Candidates


@dataclass(frozen=True)
class Options(RerankOptions):
    smoothing: list[float]
    rounds: int


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    from ..rerank.boosting import Booster

    for smoothing in options.smoothing:
        booster = Booster(batch, base, size, smoothing)
        for done in range(1, options.rounds + 1):
            booster.step()
            if done % max(1, options.rounds // 20) == 0:
                yield {"smoothing": smoothing, "round": done}, booster.weights


def run(job: Job, options: Options) -> "Result":
    require(min(options.smoothing, default=0) > 0, "method.smoothing must list values above 0.")
    require(options.rounds > 0, "method.rounds must be 1 or more.")
    return run_reranker(job, options, partial(trainer, options))
