"""Reranking by the averaged perceptron."""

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
    steps: list[float]
    epochs: int
    batch_size: int


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    from ..rerank.perceptron import perceptron

    steps = [step * gap for step in options.steps]
    for epoch, weights in enumerate(perceptron(batch, base, size, steps, options.epochs, options.batch_size), 1):
        yield from (({"step": step, "epoch": epoch}, own) for step, own in zip(options.steps, weights, strict=True))


def run(job: Job, options: Options) -> "Result":
    require(min(options.steps, default=0) > 0, "method.steps must list step sizes above 0.")
    require(min(options.epochs, options.batch_size) > 0, "method.epochs and method.batch_size must be 1 or more.")
    return run_reranker(job, options, partial(trainer, options))
