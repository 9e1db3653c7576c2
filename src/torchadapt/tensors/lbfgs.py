"""This module runs L-BFGS on one flat tensor.

`torch.optim` is not used: its first call imports the compiler stack, which takes longer than most of our tuning, and
it takes no preconditioner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor

from .ops import wide

Objective = Callable[[Tensor], tuple[float, Tensor]]
"""An objective maps a point [N] to its value and its gradient [N]."""


def on_host(value: Tensor, gradient: Tensor) -> tuple[float, Tensor]:
    """Fetch a float64 value and its gradient [N] from their device in one copy."""
    both = torch.cat([wide(gradient), value.detach()[None]]).cpu()
    return both[-1].item(), both[:-1]


def differentiated(loss: Callable[[Tensor], Tensor], device: torch.device) -> Objective:
    """Turn `loss` of a float64 point on `device` into an objective of points on the host, with one copy each way."""

    @torch.enable_grad()
    def objective(point: Tensor) -> tuple[float, Tensor]:
        point = point.to(device, copy=True).requires_grad_()
        value = loss(point)
        return on_host(value, torch.autograd.grad(value, point)[0])

    return objective


@dataclass
class Lbfgs:
    """A minimisation is in progress. `step` leaves `point` where the value is lower and finite, or where it was."""

    objective: Objective
    point: Tensor
    memory: int = 20
    max_step: float = 2.0
    preconditioner: Callable[[], Callable[[Tensor], Tensor]] | None = None
    """This gives an approximate inverse Hessian at the point where `objective` was last called."""
    pairs: list[tuple[Tensor, Tensor, Tensor]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.value, self.gradient = self.objective(self.point)
        self._scale = 1.0
        self._norm: float | None = None

    @property
    def gradient_norm(self) -> float:
        """Return the norm of the gradient. After a step that moved, this costs no synchronisation."""
        return float(self.gradient.norm()) if self._norm is None else self._norm

    def inverse_hessian(self, vector: Tensor) -> Tensor:
        """Multiply `vector` [N] by the current estimate of the inverse Hessian."""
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

    def _accept(self, point: Tensor, value: float, gradient: Tensor, move: Tensor, expected: float) -> bool:
        """Go to `point`, unless its gradient is not finite. `expected` is the curvature that `move` assumed."""
        change = gradient - self.gradient
        product = move.dot(change)
        norm, curvature = torch.stack([gradient.norm(), product]).tolist()
        if not math.isfinite(norm):
            return False
        if curvature > 0:
            if not self.pairs:
                self._scale = min(1.5, max(0.1, expected / curvature))
            self.pairs = [*self.pairs, (move, change, 1 / product)][-self.memory :]
        self.point, self.value, self.gradient, self._norm = point, value, gradient, norm
        return True

    def step(self) -> bool:
        """Take one step with a backtracking line search. Return False if no better point was found."""
        direction = self.inverse_hessian(self.gradient).neg_()
        if self.preconditioner:  # A few wild components of millions must not shorten the whole step.
            direction.clamp_(-self.max_step, self.max_step)
        slope, longest = torch.stack([self.gradient.dot(direction), direction.abs().max()]).tolist()
        if not slope < 0:
            return False
        size = min(1.0, self.max_step / longest)
        for _ in range(6):
            point = self.point.add(direction, alpha=size)
            value, gradient = self.objective(point)
            sufficient = math.isfinite(value) and value <= self.value + 1e-4 * size * slope
            if sufficient and self._accept(point, value, gradient, direction * size, -slope * size**2):
                return True
            rise = value - self.value - size * slope
            size *= min(0.5, max(0.1, -size * slope / (2 * rise))) if rise > 0 else 0.25
        return False
