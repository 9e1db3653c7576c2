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
    preconditioner: Callable[[], Callable[[Tensor], Tensor]] | None = None
    """Gives an approximate inverse Hessian at the point where `objective` was last called."""
    pairs: list[tuple[Tensor, Tensor, Tensor]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.value, self.gradient = self.objective(self.point)
        self._scale = 1.0

    def inverse_hessian(self, vector: Tensor) -> Tensor:
        """The current estimate, times `vector`."""
        vector, factors = vector.clone(), []
        for move, change, inverse in reversed(self.pairs):
            factors.append(inverse * move.dot(vector))
            vector.addcmul_(factors[-1], change, value=-1)
        if self.preconditioner:
            vector = self.preconditioner()(vector).mul_(self._scale)
        elif self.pairs:
            _, change, inverse = self.pairs[-1]
            vector /= inverse * change.dot(change)
        else:
            vector *= 0.5 / vector.abs().max().clamp(min=1e-30)
        for (move, change, inverse), factor in zip(self.pairs, reversed(factors), strict=True):
            vector.addcmul_(factor - inverse * change.dot(vector), move)
        return vector

    def step(self) -> bool:
        """One step with a backtracking line search. False if no better point was found."""
        direction = self.inverse_hessian(self.gradient).neg_()
        if self.preconditioner:  # a few wild components of millions must not shorten the whole step
            direction.clamp_(-self.max_step, self.max_step)
        slope, longest = torch.stack([self.gradient.dot(direction), direction.abs().max()]).tolist()
        if not slope < 0:
            return False
        size = min(1.0, self.max_step / longest)
        for _ in range(6):
            point = self.point.add(direction, alpha=size)
            value, gradient = self.objective(point)
            if value <= self.value + 1e-4 * size * slope and math.isfinite(value + float(gradient.sum())):
                move, change = direction.mul_(size), gradient - self.gradient
                if (curvature := move.dot(change)) > 0:
                    if not self.pairs:
                        self._scale = min(1.5, max(0.1, -slope * size**2 / float(curvature)))
                    self.pairs = [*self.pairs, (move, change, 1 / curvature)][-self.memory :]
                self.point, self.value, self.gradient = point, value, gradient
                return True
            rise = value - self.value - size * slope
            size *= min(0.5, max(0.1, -size * slope / (2 * rise))) if rise > 0 else 0.25
        return False
