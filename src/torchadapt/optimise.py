"""L-BFGS on one flat tensor.

`torch.optim` is not used: its first call imports the compiler stack, which takes longer than most of our tuning, and
it takes no preconditioner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor

Objective = Callable[[Tensor], tuple[float, Tensor]]
"""A point to its value and gradient."""


@dataclass
class Lbfgs:
    """A minimisation in progress. `step` leaves `point` where the value is lower and finite, or where it was."""

    objective: Objective
    point: Tensor
    memory: int = 20
    max_step: float = 2.0
    pairs: list[tuple[Tensor, Tensor, Tensor]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.value, self.gradient = self.objective(self.point)

    def _direction(self) -> Tensor:
        direction, factors = -self.gradient, []
        for move, change, inverse in reversed(self.pairs):
            factors.append(inverse * move.dot(direction))
            direction = direction - factors[-1] * change
        if self.pairs:
            _, change, inverse = self.pairs[-1]
            direction = direction / (inverse * change.dot(change))
        else:
            direction = direction * (0.5 / direction.abs().max().clamp(min=1e-30))
        for (move, change, inverse), factor in zip(self.pairs, reversed(factors), strict=True):
            direction = direction + (factor - inverse * change.dot(direction)) * move
        return direction

    def step(self) -> bool:
        """One step with a backtracking line search. False if no better point was found."""
        direction = self._direction()
        slope, longest = torch.stack([self.gradient.dot(direction), direction.abs().max()]).tolist()
        if not slope < 0:
            return False
        size = min(1.0, self.max_step / longest)
        for _ in range(6):
            point = self.point + size * direction
            value, gradient = self.objective(point)
            if value <= self.value + 1e-4 * size * slope and math.isfinite(value + float(gradient.sum())):
                move, change = point - self.point, gradient - self.gradient
                if (curvature := move.dot(change)) > 0:
                    self.pairs = [*self.pairs, (move, change, 1 / curvature)][-self.memory :]
                self.point, self.value, self.gradient = point, value, gradient
                return True
            rise = value - self.value - size * slope
            size *= min(0.5, max(0.1, -size * slope / (2 * rise))) if rise > 0 else 0.25
        return False
