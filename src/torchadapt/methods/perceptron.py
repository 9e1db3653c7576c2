"""This method reranks by the averaged perceptron."""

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
    steps: list[float]
    epochs: int
    batch_size: int

    def __post_init__(self) -> None:
        require(min(self.steps, default=0) > 0, "method.steps must list step sizes above 0.")
        require(min(self.epochs, self.batch_size) > 0, "method.epochs and method.batch_size must be 1 or more.")


def trainer(options: Options, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
    """Yield the weights to choose among, each with the setting that gave it."""
    from ..rerank.perceptron import perceptron

    steps = [step * gap for step in options.steps]
    for epoch, weights_by_step in enumerate(
        perceptron(batch, base, size, steps, options.epochs, options.batch_size), 1
    ):
        yield from zip(({"step": step, "epoch": epoch} for step in options.steps), weights_by_step, strict=True)


def train(data: Dataset | RecogniserLists, options: Options, workspace: "Workspace") -> "Result":
    """Train the reranker, and keep the weights that are best on the dev lists."""
    from .reranking import run_reranker

    return run_reranker(data, options, workspace, partial(trainer, options))
