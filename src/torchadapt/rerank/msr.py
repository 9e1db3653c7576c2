"""Minimum sample risk (Yuan, Gao and Suzuki, 2005, section 4.2) makes exact line searches on the error count."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import torch
from torch import Tensor

from ..tensors.ops import changes, take, unique_consecutive
from .features import Batch, run_bounds

_CHUNK_VALUES = 1 << 22
_NARROW = 1e-4  # An interval this narrow, as a share of the range, is a rounding error.


def _breakpoints(
    scores: Tensor, slopes: Tensor, errors: Tensor, low: float, high: float
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Walk up the upper envelope of the lines scores + x * slopes [P, M] from `low` to `high`.

    Return the errors [P] at `low`, and for each crossing its row, its x and its change in errors. Slopes are whole
    numbers and rise at each crossing, so those at both ends bound a row's crossings, and the host waits only once.
    Spare crossings lie at `high` and change nothing.
    """
    best, best_at_high = ((scores + x * slopes).argmax(1, keepdim=True) for x in (low, high))
    errors_at_low, width = errors.gather(1, best)[:, 0], scores.shape[1]
    turns = (slopes.gather(1, best_at_high) - slopes.gather(1, best))[:, 0].long().clamp_(0, width - 1)
    rows_by_turns = turns.new_zeros(width).index_add_(0, turns, torch.ones_like(turns)).tolist()
    # The rows with the most turns come first, so those that are still walking at a turn are a prefix.
    walking_counts = [len(turns) - done for done in accumulate(rows_by_turns) if done < len(turns)] or [0]
    rows = turns.neg_().sort(stable=True).indices[: walking_counts[0]]
    scores, slopes, errors, best = (take(values, rows) for values in (scores, slopes, errors, best))
    crossings = []
    for walking in walking_counts:
        rows, scores, slopes, errors, best = (values[:walking] for values in (rows, scores, slopes, errors, best))
        steeper = slopes - slopes.gather(1, best)
        overtakes_at = ((scores.gather(1, best) - scores) / steeper).masked_fill_(steeper <= 0, torch.inf)
        x, next_best = overtakes_at.min(1, keepdim=True)
        next_best = next_best.where(x < high, best)
        crossings.append((rows, x[:, 0].clamp(low, high), (errors.gather(1, next_best) - errors.gather(1, best))[:, 0]))
        best = next_best
    row, x, rise = map(torch.cat, zip(*crossings, strict=True))
    return errors_at_low, row, x, rise


def line_search(
    scores: Tensor, slopes: Tensor, errors: Tensor, owner: Tensor, size: int, limit: float
) -> tuple[Tensor, Tensor]:
    """Return each feature's change [size] within +-`limit` that leaves the fewest errors, and how many it saves.

    Row p of `scores`, `slopes` and `errors` [P, M] is a list in which feature `owner[p]` varies; slopes are whole
    numbers. The change is the centre of the best interval; among equals, of the nearest.
    """
    errors_at_low, row, x, rise = _breakpoints(scores, slopes, errors, -limit, limit)
    errors_now = errors.gather(1, scores.argmax(1, keepdim=True))[:, 0]
    # Each feature has an interval that starts at -limit, and one that starts at each of its crossings.
    all_features = torch.arange(size, device=owner.device)
    feature = torch.cat([all_features, take(owner, row)])
    x = torch.cat([x.new_full((size,), -limit), x])
    rise = torch.cat([rise.new_zeros(size).index_add_(0, owner, errors_at_low - errors_now), rise]).long()
    order = x.sort(stable=True).indices
    order = take(order, take(feature, order).sort(stable=True).indices)
    feature, x, rise = take(feature, order), take(x, order), take(rise, order)
    total = rise.cumsum(0)
    added_errors = (total - take(take(total - rise, torch.searchsorted(feature, all_features)), feature)).float()
    end = x.roll(-1).masked_fill(changes(feature).roll(-1), limit)
    centre = (x + end) / 2
    cost = (added_errors + 0.25 * centre.abs() / limit).masked_fill(end - x <= _NARROW * limit, torch.inf)
    least = cost.new_full((size,), torch.inf).scatter_reduce_(0, feature, cost, "amin")
    places = torch.arange(len(cost), device=cost.device).masked_fill(cost > take(least, feature), len(cost) - 1)
    best = all_features.new_full((size,), len(cost) - 1).scatter_reduce_(0, feature, places, "amin")
    return take(centre, best), -take(added_errors, best)


class _Slopes:
    """This table has a row for each feature and each list in which it varies, with its value in each hypothesis.

    Only the `features` that vary somewhere are numbered. Number f has the rows `row_bounds[f]` to `row_bounds[f + 1]`,
    and `chunk_bounds` cuts the numbers into ranges that are small enough to be searched at once.
    """

    def __init__(self, batch: Batch) -> None:
        list_count, self.width = batch.shape
        keys, order = (batch.feature * list_count + batch.place // self.width).sort()
        keys, self._row = unique_consecutive(keys, return_inverse=True)
        self._column, self._value = take(batch.place, order) % self.width, take(batch.value, order)
        self.features, self.owner = unique_consecutive(keys // list_count, return_inverse=True)
        self.lists = keys % list_count
        row_bounds = run_bounds(self.owner, len(self.features))
        self.row_bounds, self._entry_bounds = row_bounds.tolist(), torch.searchsorted(self._row, row_bounds).tolist()
        cuts = self.owner[:: max(1, _CHUNK_VALUES // self.width)].tolist()
        self.chunk_bounds = sorted({*cuts, len(self.features)})

    def rows_of(self, first: int, end: int) -> tuple[Tensor, Tensor, Tensor]:
        """Return the lists [P], the slopes [P, M] and the owners [P], counted from 0, of features `first` to `end`."""
        rows = slice(self.row_bounds[first], self.row_bounds[end])
        entries = slice(self._entry_bounds[first], self._entry_bounds[end])
        slopes = self._value.new_zeros(rows.stop - rows.start, self.width)
        slopes[self._row[entries] - rows.start, self._column[entries]] = self._value[entries]
        return self.lists[rows], slopes, self.owner[rows] - first


def minimum_sample_risk(
    batch: Batch, base: Tensor, size: int, limit: float, steps: int, shortlist: int
) -> Iterator[tuple[int, Tensor]]:
    """Yield the number of steps so far and the weights [size] after each round.

    `base` [U, M] is the fixed part of the scores. A round searches along every feature at once, and then takes the
    `shortlist` that save the most errors one by one, searching each again under the model as it then is.
    """
    table, scores, weights, done = _Slopes(batch), base.clone(), base.new_zeros(size), 0

    def search(lists: Tensor, slopes: Tensor, owner: Tensor, feature_count: int) -> tuple[Tensor, Tensor]:
        return line_search(take(scores, lists), slopes, take(batch.errors, lists), owner, feature_count, limit)

    # Among features that save as many errors, one that varies in more lists is likelier to matter in new ones.
    list_counts = torch.tensor(table.row_bounds).diff().to(base.device)
    while done < steps and len(table.features):
        saved = torch.cat(
            [search(*table.rows_of(first, end), end - first)[1] for first, end in pairwise(table.chunk_bounds)]
        )
        count = min(shortlist, steps - done, int((saved > 0).sum()))
        if not count:
            return
        for feature in (saved + 0.5 - 0.5 / list_counts).topk(count).indices.tolist():
            lists, slopes, owner = table.rows_of(feature, feature + 1)
            change, saved = search(lists, slopes, owner, 1)
            change = change * (saved > 0)  # A mask does what an `if` would, without waiting for the device.
            scores.index_add_(0, lists, slopes * change)
            weights.index_add_(0, table.features[feature : feature + 1], change)
        done += count
        yield done, weights.clone()
