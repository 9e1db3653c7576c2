"""The curves of a run, kept for its report."""

import math
from collections.abc import Mapping

from ..base.observer import Observer
from .charts import Point


class Curves(Observer):
    """Records each curve. One whose steps start again, as when another model is tuned, begins a new run of points."""

    def __init__(self) -> None:
        self.runs: dict[str, list[list[Point]]] = {}

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if math.isfinite(value):
                runs = self.runs.setdefault(name, [])
                if not runs or step < runs[-1][-1][0]:
                    runs.append([])
                runs[-1].append((step, float(value)))
