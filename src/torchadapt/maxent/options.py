"""This module holds the options of a max-ent model. It does not import torch."""

from dataclasses import dataclass
from typing import Literal

from ..base.errors import require

ByOrder = float | list[float]


@dataclass(frozen=True)
class MaxentOptions:
    """These options say what kind of max-ent model to make. `conf/method/maxent.yaml` describes them.

    The fields and their order are part of a checkpoint's fingerprint.
    """

    domains: Literal["joint", "interpolated", "interpolated_shared", "pooled"]
    parents: dict[str, str | list[str]] | None
    classes: list[int] | int | str | None
    class_history: bool
    variance: ByOrder | dict[str, ByOrder] | None
    l1: float | None
    tune: bool
    search_rounds: int
    iterations: int
    tolerance: float

    def __post_init__(self) -> None:
        sizes = self.class_sizes
        require(
            sizes == sorted(set(sizes)) and min(sizes, default=2) >= 2,
            f"method.classes={self.classes} is not valid. Give rising numbers, such as [150,1000], or a file.",
        )
        require(self.classes or not self.class_history, "method.class_history needs classes. Set method.classes=[150].")
        given = list(self.variance.values()) if isinstance(self.variance, dict) else [self.variance]
        for by_order in (
            variance if isinstance(variance, list) else [variance] for variance in given if variance is not None
        ):
            require(by_order and min(by_order) > 0, "method.variance must be above 0. Leave it out to have it chosen.")
        require((self.l1 or 0) >= 0 and self.tolerance >= 0, "method.l1 and method.tolerance must be 0 or more.")
        require(self.iterations > 0 and self.search_rounds >= 0, "method.iterations must be 1 or more.")

    @property
    def is_interpolated(self) -> bool:
        """Say whether each source gets a model of its own."""
        return self.domains in ("interpolated", "interpolated_shared")

    @property
    def class_sizes(self) -> list[int]:
        """These are the numbers of classes at each level. There are none if the classes come from a file."""
        if isinstance(self.classes, int):
            return [self.classes]
        return [] if isinstance(self.classes, str) else list(self.classes or [])
