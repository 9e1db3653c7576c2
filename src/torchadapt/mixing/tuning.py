"""These functions tune a mixture on the dev perplexity of its back-off model."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor

from ..base.observer import Observer
from ..estimation.components import View
from ..estimation.mixture import Mixture
from ..metrics.perplexity import Perplexity, counted
from ..scale.backward import saving_within
from ..tensors.lbfgs import Lbfgs, on_host
from ..tensors.ops import narrow, wide
from .general import GeneralText

MAX_STEPS = 100
TOLERANCE = 2e-5  # Tuning ends when a step gains fewer nats per token than this.
_TOLERANCE_WITH_GENERAL = 5e-4  # A sample of general text tells no finer differences, and makes each step dear.
_SMALL_DEV = 1500
_ROW_BYTES = 260  # A step keeps about this much for each row of its views.
_WIDE_PRIOR = 0.01  # This keeps a weight that the dev text does not need from falling to zero.


def flatten(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    """Yield each number in nested dicts and lists, named by its path."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flatten(inner, f"{name}/{key}" if name else str(key))
    elif isinstance(value, int | float):
        yield name, value


def dev_loss(mixture: Mixture, views: Sequence[View]) -> Tensor:
    """Return the negative log likelihood of the views' text, in nats, without OOV words."""
    losses = [wide(mixture.score(view).masked_fill(~counted(view.tokens), 0)).sum() for view in views]
    return -math.log(10) * torch.stack(losses).sum()


def _precisions(mixture: Mixture, tokens: int) -> Tensor:
    """Return the prior's precision for each tuned number. A module gives those of its parameters in `precisions`.

    A small dev text is usually from one document, and tells less than its size suggests: the prior is stronger there.
    """
    factor = 1 + _SMALL_DEV / tokens
    return torch.cat(
        [
            torch.full((parameter.numel(),), _WIDE_PRIOR + factor * getattr(module, "precisions", {}).get(name, 0.0))
            for module in mixture.modules()
            for name, parameter in module.named_parameters(recurse=False)
            if parameter.requires_grad
        ]
    ).double()


def _tuned(mixture: Mixture) -> list[Tensor]:
    return [parameter for parameter in mixture.parameters() if parameter.requires_grad]


@torch.no_grad()
def _assign(parameters: Sequence[Tensor], point: Tensor) -> None:
    """Copy `point`, a flat vector of all tuned numbers, into `parameters`."""
    pieces = narrow(point, parameters[0]).split([parameter.numel() for parameter in parameters])
    for parameter, values in zip(parameters, pieces, strict=True):
        parameter.copy_(values.view_as(parameter))


def _describer(mixture: Mixture) -> Callable[[Tensor], dict[str, Any]]:
    """Return a function that describes the mixture, given the point that the mixture is at.

    For a mixture on an accelerator it describes a copy on the host, so that logging never waits for the device.
    """
    if _tuned(mixture)[0].device.type == "cpu":
        return lambda _: mixture.describe()
    twin = copy.deepcopy(mixture).cpu()

    def describe(point: Tensor) -> dict[str, Any]:
        _assign(_tuned(twin), point)
        return twin.describe()

    return describe


@torch.enable_grad()
def tune(
    mixture: Mixture, views: Sequence[View], observer: Observer, first_step: int = 0, general: GeneralText | None = None
) -> int:
    """Minimise dev perplexity under the parameters' Gaussian prior, and return the next step's number.

    With `general`, the loss on general text counts too.
    """
    parameters = _tuned(mixture)
    tokens = sum(int(counted(view.tokens).sum()) for view in views)
    if not parameters or not tokens:
        return first_step
    budget, all_views = views[0].budget, [*views, general.view] if general else views
    # Where a step would not fit the budget, nothing is kept between steps, and the backward pass saves within it.
    frugal = budget.spills and _ROW_BYTES * sum(view.rows for view in all_views) > budget.work
    for view in all_views:
        view.components.memo.enabled = not frugal
    mixture.calibrate(all_views)
    precisions = _precisions(mixture, tokens)
    tolerance = _TOLERANCE_WITH_GENERAL if general else TOLERANCE
    latest = {}

    def objective(point: Tensor) -> tuple[float, Tensor]:
        _assign(parameters, point)
        with saving_within(budget) if frugal else nullcontext():
            loss = domain_loss = dev_loss(mixture, views)
            if general:
                loss = loss + tokens * general.loss(dev_loss(mixture, [general.view]) / general.tokens)
        gradients = torch.autograd.grad(loss, parameters, materialize_grads=True)
        value, gradient = on_host(loss, torch.cat([piece.flatten() for piece in gradients]))
        latest["dev/perplexity"] = math.exp(min((float(domain_loss.detach()) if general else value) / tokens, 700))
        pull = precisions * point
        return (value + float(pull.dot(point)) / 2) / tokens, (gradient + pull) / tokens

    search = Lbfgs(objective, torch.cat([parameter.detach().flatten() for parameter in parameters]).cpu().double())
    values, describe = [search.value], _describer(mixture)
    for step in range(MAX_STEPS):
        observer.scalars(first_step + step, latest | dict(flatten(describe(search.point), "parameters")))
        observer.progress(f"step {step}, dev perplexity {latest['dev/perplexity']:.2f}")
        if (step >= 2 and values[-3] - values[-1] < 2 * tolerance) or not search.step():
            break
        values.append(search.value)
    _assign(parameters, search.point)
    return first_step + len(values)


@torch.no_grad()
def measure(mixture: Mixture, views: Sequence[View]) -> Perplexity:
    """Return the perplexity of the views' text under the mixture."""
    closed = views[0].components.vocabulary.closed
    return sum((Perplexity.of(mixture.score(view), view.tokens, closed) for view in views), Perplexity())
