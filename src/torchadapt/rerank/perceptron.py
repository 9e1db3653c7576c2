"""This module trains the averaged perceptron (Yuan, Gao and Suzuki, 2005, figure 1 and equation 12)."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..tensors.ops import take
from .features import Batch


def perceptron(
    batch: Batch, base: Tensor, size: int, steps: Sequence[float], epochs: int, batch_size: int
) -> Iterator[Tensor]:
    """Yield the averaged weights [steps, size] after each epoch. All step sizes in `steps` are trained side by side.

    `base` [U, M] is the fixed part of the scores. The lists of a minibatch are all judged by the weights before it.
    """
    list_count, width = batch.shape
    step_sizes = torch.tensor(steps).to(base.device)
    # `missed` sums each change times the number of updates before it, whose weights lacked that change.
    weights, missed = base.new_zeros(size, len(steps)), base.new_zeros(size, len(steps))
    gold = batch.gold(base)
    gold_errors = batch.errors.gather(1, gold[:, None])
    first_lists = torch.arange(0, list_count + batch_size, batch_size, device=base.device)
    bounds, updates = torch.searchsorted(batch.place // width, first_lists).tolist(), 0
    for _ in range(epochs):
        for number, first in enumerate(range(0, list_count, batch_size)):
            lists, entries = slice(first, first + batch_size), slice(bounds[number], bounds[number + 1])
            feature, value = batch.feature[entries], batch.value[entries, None]
            place = batch.place[entries] - first * width
            scores = base[lists, :, None].repeat(1, 1, len(steps))
            scores.view(-1, len(steps)).index_add_(0, place, take(weights, feature) * value)
            chosen = scores.argmax(1)
            # A list that chose wrongly moves the weights away from its choice and towards its gold hypothesis.
            step = (batch.errors[lists].gather(1, chosen) > gold_errors[lists])[:, None] * step_sizes
            signed_steps = torch.zeros_like(scores).scatter_add_(1, chosen[:, None], -step)
            signed_steps.scatter_add_(1, gold[lists, None, None].expand_as(step), step)
            change = take(signed_steps.view(-1, len(steps)), place) * value
            weights.index_add_(0, feature, change)
            missed.index_add_(0, feature, change, alpha=updates)
            updates += 1
        yield (weights - missed / updates).T
