"""The averaged perceptron (Yuan, Gao and Suzuki, 2005, figure 1 and equation 12)."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..tensors.ops import take
from .features import Batch


def perceptron(
    batch: Batch, base: Tensor, size: int, steps: Sequence[float], epochs: int, batch_size: int
) -> Iterator[Tensor]:
    """After each epoch, the averaged weights [steps, size]. All step sizes are trained side by side.

    `base` [U, M] is the fixed part of the scores. The lists of a minibatch are all judged by the weights before it.
    """
    (lists, width), device = batch.shape, base.device
    step = torch.tensor(steps).to(device)
    weights, late = base.new_zeros(size, len(steps)), base.new_zeros(size, len(steps))
    gold, owner = batch.gold(base), batch.place // width
    fewest = batch.errors.gather(1, gold[:, None])
    firsts = torch.arange(0, lists + batch_size, batch_size, device=device)
    bounds, done = torch.searchsorted(owner, firsts).tolist(), 0
    for _ in range(epochs):
        for number, first in enumerate(range(0, lists, batch_size)):
            own, entries = slice(first, first + batch_size), slice(bounds[number], bounds[number + 1])
            feature, value, place = (
                batch.feature[entries],
                batch.value[entries, None],
                batch.place[entries] - first * width,
            )
            scores = base[own, :, None].repeat(1, 1, len(steps))
            scores.view(-1, len(steps)).index_add_(0, place, take(weights, feature) * value)
            chosen = scores.argmax(1)
            wrong = (batch.errors[own].gather(1, chosen) > fewest[own])[:, None] * step
            signs = torch.zeros_like(scores).scatter_add_(1, chosen[:, None], -wrong)
            signs.scatter_add_(1, gold[own, None, None].expand_as(wrong), wrong)
            change = take(signs.view(-1, len(steps)), place) * value
            weights.index_add_(0, feature, change)
            late.index_add_(
                0, feature, change, alpha=done
            )  # the steps before this one, whose weights lacked the change
            done += 1
        yield (weights - late / done).T
