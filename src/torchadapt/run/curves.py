"""This module keeps the curves of a run for its report."""

import math
from collections.abc import Mapping

from ..base.observer import Observer

Point = tuple[float, float]


class Curves(Observer):
    """This observer records the finite points of each curve.

    A curve whose steps start again, as when another model is tuned, begins a new line.
    """

    def __init__(self) -> None:
        self.lines: dict[str, list[list[Point]]] = {}

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if math.isfinite(value):
                lines = self.lines.setdefault(name, [])
                if not lines or step < lines[-1][-1][0]:
                    lines.append([])
                lines[-1].append((step, float(value)))
