"""Boosting on the exponential loss (Yuan, Gao and Suzuki, 2005, equation 11; after Collins)."""

import torch
from torch import Tensor

from ..tensors.device import wide_device
from ..tensors.ops import spans, take, true_rows, wide, wide_sum
from .features import Batch, coalesce


class Booster:
    """The loss is the sum of exp(-margin) over the pairs of a list's gold hypothesis and one with more errors.

    A pair counts once for each error more. `scale` is the weight of the base scores that makes the loss least.
    """

    def __init__(self, batch: Batch, base: Tensor, size: int, smoothing: float) -> None:
        width, device = batch.shape[1], wide_device(base.device)
        gold = batch.gold(base)[:, None]
        excess = (batch.errors - batch.errors.gather(1, gold)).masked_fill(~batch.present, 0).flatten()
        worse = true_rows(excess > 0)
        better = worse // width * width + take(gold[:, 0], worse // width)
        (ours, first), (theirs, second) = batch.entries_of(better), batch.entries_of(worse)
        feature = torch.cat([take(batch.feature, ours), take(batch.feature, theirs)])
        value = torch.cat([take(batch.value, ours), -take(batch.value, theirs)])
        pair, feature, value = (own.to(device) for own in coalesce(torch.cat([first, second]), feature, value, size))
        self.features, self._feature = feature.unique(return_inverse=True)
        self.size, self.smoothing, self._value = size, smoothing, value.double()
        self._pair_starts = torch.searchsorted(pair, torch.arange(len(worse) + 1, device=device))
        ordered, by_feature = self._feature.sort(stable=True)
        self._pairs, self._values = take(pair, by_feature), take(self._value, by_feature)
        self._feature_starts = torch.searchsorted(ordered, torch.arange(len(self.features) + 1, device=device)).tolist()
        # Dividing each feature by its largest value makes the closed-form step an upper bound, so the loss never rises.
        self._largest = self._value.new_ones(len(self.features)).scatter_reduce_(
            0, self._feature, self._value.abs(), "amax"
        )
        self._side, self._share = (
            2 * self._feature + (self._value < 0),
            self._value.abs() / take(self._largest, self._feature),
        )
        margins, excess = wide(take(base.flatten(), better) - take(base.flatten(), worse)), wide(take(excess, worse))
        scales = torch.logspace(-3, 1, 41, dtype=torch.float64, device=device) / margins.abs().mean().nan_to_num(
            1
        ).clamp(min=1e-6)
        losses = torch.stack([(excess * (-scale * margins).exp()).sum() for scale in scales])
        self.scale = float(scales[losses.argmin()])
        self._losses = excess * (-self.scale * margins).exp()
        self._sides = wide_sum(take(self._losses, pair) * self._share, self._side, 2 * len(self.features)).view(-1, 2)
        self._gains, self._weights = self._gain(self._sides), torch.zeros_like(self._largest)

    @staticmethod
    def _gain(sides: Tensor) -> Tensor:
        roots = sides.clamp(min=0).sqrt()
        return (roots[:, 0] - roots[:, 1]).abs()

    @property
    def loss(self) -> float:
        return float(self._losses.sum())

    @property
    def weights(self) -> Tensor:
        """Relative to base scores of weight 1."""
        return self._weights.new_zeros(self.size).index_copy_(0, self.features, self._weights / self.scale).float()

    def step(self) -> None:
        """Change the feature that lowers the loss most, touching only the pairs that have it and their features."""
        if not len(self.features):
            return
        best = int(self._gains.argmax())
        sides = self._sides[best].clamp(min=0) + self.smoothing * self._losses.sum()
        change = 0.5 * (sides[0] / sides[1]).log().nan_to_num(0, 0, 0) / self._largest[best]
        own = slice(self._feature_starts[best], self._feature_starts[best + 1])
        pairs = self._pairs[own]
        rise = take(self._losses, pairs) * (-change * self._values[own]).expm1()
        self._losses.index_add_(0, pairs, rise)
        self._weights[best] += change
        first = take(self._pair_starts, pairs)
        entries, owner = spans(first, take(self._pair_starts, pairs + 1) - first)
        self._sides.view(-1).index_add_(0, take(self._side, entries), take(rise, owner) * take(self._share, entries))
        touched = take(self._feature, entries)
        self._gains.index_copy_(0, touched, self._gain(take(self._sides, touched)))
