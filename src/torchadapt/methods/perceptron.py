"""This method reranks by the averaged perceptron."""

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
    steps: list[float]
    epochs: int
    batch_size: int

    def __post_init__(self) -> None:
        require(min(self.steps, default=0) > 0, "method.steps must list step sizes above 0.")
        require(min(self.epochs, self.batch_size) > 0, "method.epochs and method.batch_size must be 1 or more.")

    def only(self, chosen: dict[str, Any]) -> Self:
        """Return the options whose last candidate has the `chosen` settings."""
        return replace(self, steps=[chosen["step"]], epochs=chosen["epoch"])

    def candidates(self, batch: "Batch", base: "Tensor", size: int, gap: float) -> "Candidates":
        """Yield the weights to choose among, each with the setting that gave it."""
        from ..rerank.perceptron import perceptron

        steps = [step * gap for step in self.steps]
        for epoch, by_step in enumerate(perceptron(batch, base, size, steps, self.epochs, self.batch_size), 1):
            yield from zip(({"step": step, "epoch": epoch} for step in self.steps), by_step, strict=True)
