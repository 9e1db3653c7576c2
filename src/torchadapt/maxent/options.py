"""What kind of max-ent model to make. Imports no torch."""

from dataclasses import dataclass
from typing import Literal

from ..base.errors import require

ByOrder = float | list[float]


@dataclass(frozen=True)
class MaxentOptions:
    """The keys are described in `conf/method/maxent.yaml`."""

    domains: Literal["joint", "interpolated", "pooled"]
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
        for own in (value if isinstance(value, list) else [value] for value in given if value is not None):
            require(own and min(own) > 0, "method.variance must be above 0. Leave it out to have it chosen.")
        require((self.l1 or 0) >= 0 and self.tolerance >= 0, "method.l1 and method.tolerance must be 0 or more.")
        require(self.iterations > 0 and self.search_rounds >= 0, "method.iterations must be 1 or more.")

    @property
    def class_sizes(self) -> list[int]:
        return (
            [self.classes]
            if isinstance(self.classes, int)
            else []
            if isinstance(self.classes, str)
            else list(self.classes or [])
        )
