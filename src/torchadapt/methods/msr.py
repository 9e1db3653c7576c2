"""Reranking by minimum sample risk."""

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
    limits: list[float]
    rounds: int
    shortlist: int


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    from ..rerank.msr import minimum_sample_risk

    for limit in options.limits:
        for done, weights in minimum_sample_risk(batch, base, size, limit * gap, options.rounds, options.shortlist):
            yield {"limit": limit, "round": done}, weights


def run(job: Job, options: Options) -> "Result":
    require(min(options.limits, default=0) > 0, "method.limits must list values above 0.")
    require(min(options.rounds, options.shortlist) > 0, "method.rounds and method.shortlist must be 1 or more.")
    return run_reranker(job, options, partial(trainer, options))
