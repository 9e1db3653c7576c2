"""This module boosts on the exponential loss (Yuan, Gao and Suzuki, 2005, equation 11; after Collins)."""

import torch
from torch import Tensor

from ..tensors.device import wide_device
from ..tensors.ops import spans, take, true_rows, unique, wide, wide_sum
from .features import Batch, coalesce, run_bounds


def _entries_of(bounds: Tensor, runs: Tensor) -> tuple[Tensor, Tensor]:
    """Return the entries from `bounds[r]` to `bounds[r + 1]` for each r in `runs`, and their places in `runs`."""
    starts = take(bounds, runs)
    return spans(starts, take(bounds, runs + 1) - starts)


def _pair_differences(batch: Batch, better: Tensor, worse: Tensor, size: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return the features of the hypotheses `better` [P] less those of `worse` [P], as (pair, feature, value) [E]."""
    bounds = run_bounds(batch.place, batch.present.numel())
    (added, added_pair), (subtracted, subtracted_pair) = _entries_of(bounds, better), _entries_of(bounds, worse)
    feature = torch.cat([take(batch.feature, added), take(batch.feature, subtracted)])
    value = torch.cat([take(batch.value, added), -take(batch.value, subtracted)])
    return coalesce(torch.cat([added_pair, subtracted_pair]), feature, value, size)


class Booster:
    """A booster lowers the sum of exp(-margin) over the pairs of a list's gold hypothesis and one with more errors.

    A pair counts once for each error more. `base` [U, M] is the fixed part of the scores, and `scale` is its weight
    that makes the loss least. Of the `size` features, only the F `features` that differ within a pair take part.
    Each has two sides: the loss of the pairs where it favours the gold hypothesis, and of those where it does not.
    """

    def __init__(self, batch: Batch, base: Tensor, size: int, smoothing: float) -> None:
        self.size, self.smoothing = size, smoothing
        width, device = batch.shape[1], wide_device(base.device)
        gold = batch.gold(base)[:, None]
        excess = (batch.errors - batch.errors.gather(1, gold)).masked_fill(~batch.present, 0).flatten()
        worse = true_rows(excess > 0)
        better = worse // width * width + take(gold[:, 0], worse // width)
        pair, feature, value = _pair_differences(batch, better, worse, size)
        pair, feature, value = pair.to(device), feature.to(device), wide(value)

        # The entries are kept in two orders: by pair, as they come, and by feature.
        self.features, self._feature = unique(feature, return_inverse=True)
        self._pair_bounds = run_bounds(pair, len(worse))
        sorted_feature, by_feature = self._feature.sort(stable=True)
        self._pairs_by_feature, self._values_by_feature = take(pair, by_feature), take(value, by_feature)
        self._feature_bounds = run_bounds(sorted_feature, len(self.features)).tolist()

        # Dividing each feature by its largest value makes the closed-form step an upper bound, so the loss never rises.
        self._largest = value.new_ones(len(self.features)).scatter_reduce_(0, self._feature, value.abs(), "amax")
        self._side, self._share = 2 * self._feature + (value < 0), value.abs() / take(self._largest, self._feature)

        margins, excess = wide(take(base.flatten(), better) - take(base.flatten(), worse)), wide(take(excess, worse))
        typical_margin = margins.abs().mean().nan_to_num(1).clamp(min=1e-6)
        scales = torch.logspace(-3, 1, 41, dtype=torch.float64, device=device) / typical_margin
        losses = torch.stack([(excess * (-scale * margins).exp()).sum() for scale in scales])
        self.scale = float(scales[losses.argmin()])
        self._losses = excess * (-self.scale * margins).exp()
        self._sides = wide_sum(take(self._losses, pair) * self._share, self._side, 2 * len(self.features)).view(-1, 2)
        self._gains, self._weights = self._gain(self._sides), torch.zeros_like(self._largest)

    @staticmethod
    def _gain(sides: Tensor) -> Tensor:
        """Return a figure [F] that ranks features by how far a step lowers the loss, given their `sides` [F, 2]."""
        roots = sides.clamp(min=0).sqrt()
        return (roots[:, 0] - roots[:, 1]).abs()

    @property
    def weights(self) -> Tensor:
        """The weights [size] are relative to base scores of weight 1."""
        return self._weights.new_zeros(self.size).index_copy_(0, self.features, self._weights / self.scale).float()

    def step(self) -> None:
        """Change the feature that lowers the loss most, touching only the pairs that have it and their features."""
        if not len(self.features):
            return
        best = int(self._gains.argmax())
        sides = self._sides[best].clamp(min=0) + self.smoothing * self._losses.sum()
        change = 0.5 * (sides[0] / sides[1]).log().nan_to_num(0, 0, 0) / self._largest[best]
        run = slice(self._feature_bounds[best], self._feature_bounds[best + 1])
        pairs = self._pairs_by_feature[run]
        rise = take(self._losses, pairs) * (-change * self._values_by_feature[run]).expm1()
        self._losses.index_add_(0, pairs, rise)
        self._weights[best] += change
        entries, pair = _entries_of(self._pair_bounds, pairs)
        self._sides.view(-1).index_add_(0, take(self._side, entries), take(rise, pair) * take(self._share, entries))
        touched = take(self._feature, entries)
        self._gains.index_copy_(0, touched, self._gain(take(self._sides, touched)))
