"""Minimum sample risk (Yuan, Gao and Suzuki, 2005, section 4.2): exact line searches on the error count."""

from collections.abc import Iterator
from itertools import accumulate

import torch
from torch import Tensor

from ..ngram.counts import changes
from ..tensors.ops import take
from .features import Batch

_CHUNK_VALUES = 1 << 22
_NARROW = 1e-4  # an interval this narrow, as a share of the range, is a rounding error


def _breakpoints(
    scores: Tensor, slopes: Tensor, errors: Tensor, low: float, high: float
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Walk up the upper envelope of the lines scores + x * slopes [P, M] from `low` to `high`.

    Gives the errors [P] at `low`, and for each crossing its row, its x and its change in errors. Slopes are whole
    numbers and rise at each crossing, so those at both ends bound a row's crossings, and the host waits only once.
    Spare crossings lie at `high` and change nothing.
    """
    best, last = ((scores + x * slopes).argmax(1, keepdim=True) for x in (low, high))
    start, width = errors.gather(1, best)[:, 0], scores.shape[1]
    turns = (slopes.gather(1, last) - slopes.gather(1, best))[:, 0].long().clamp_(0, width - 1)
    tallies = turns.new_zeros(width).index_add_(0, turns, torch.ones_like(turns)).tolist()
    sizes = [size for done in accumulate(tallies) if (size := len(turns) - done)] or [0]
    rows = turns.neg_().sort(stable=True)[1][: sizes[0]]
    scores, slopes, errors, best = (take(own, rows) for own in (scores, slopes, errors, best))
    found = []
    for size in sizes:
        rows, scores, slopes, errors, best = (own[:size] for own in (rows, scores, slopes, errors, best))
        steeper = slopes - slopes.gather(1, best)
        x, following = (
            ((scores.gather(1, best) - scores) / steeper).masked_fill_(steeper <= 0, torch.inf).min(1, keepdim=True)
        )
        following = following.where(x < high, best)
        found.append((rows, x[:, 0].clamp(low, high), (errors.gather(1, following) - errors.gather(1, best))[:, 0]))
        best = following
    row, x, rise = map(torch.cat, zip(*found, strict=True))
    return start, row, x, rise


def line_search(
    scores: Tensor, slopes: Tensor, errors: Tensor, owner: Tensor, size: int, limit: float
) -> tuple[Tensor, Tensor]:
    """For each of `size` features, the change within +-`limit` that leaves the fewest errors, and how many it saves.

    Row p of `scores`, `slopes` and `errors` [P, M] is a list in which feature `owner[p]` varies; slopes are whole
    numbers. The change is the centre of the best interval; among equals, of the nearest.
    """
    start, row, x, rise = _breakpoints(scores, slopes, errors, -limit, limit)
    now = errors.gather(1, scores.argmax(1, keepdim=True))[:, 0]
    every = torch.arange(size, device=owner.device)
    feature = torch.cat([every, take(owner, row)])
    x = torch.cat([x.new_full((size,), -limit), x])
    rise = torch.cat([rise.new_zeros(size).index_add_(0, owner, start - now), rise]).long()
    order = x.sort(stable=True)[1]
    order = take(order, take(feature, order).sort(stable=True)[1])
    feature, x, rise = take(feature, order), take(x, order), take(rise, order)
    opens, total = changes(feature), rise.cumsum(0)
    change = (total - take(take(total - rise, torch.searchsorted(feature, every)), feature)).float()
    end = x.roll(-1).masked_fill(opens.roll(-1), limit)
    centre = (x + end) / 2
    cost = (change + 0.25 * centre.abs() / limit).masked_fill(end - x <= _NARROW * limit, torch.inf)
    least = cost.new_full((size,), torch.inf).scatter_reduce_(0, feature, cost, "amin")
    places = torch.arange(len(cost), device=cost.device).masked_fill(cost > take(least, feature), len(cost) - 1)
    best = every.new_full((size,), len(cost) - 1).scatter_reduce_(0, feature, places, "amin")
    return take(centre, best), -take(change, best)


class _Slopes:
    """For each feature, the lists in which it varies, and its value in each of their hypotheses."""

    def __init__(self, batch: Batch) -> None:
        lists, self.width = batch.shape
        keys, order = (batch.feature * lists + batch.place // self.width).sort()
        keys, self._row = torch.unique_consecutive(keys, return_inverse=True)
        self._column, self._value = take(batch.place, order) % self.width, take(batch.value, order)
        self.features, self.owner = torch.unique_consecutive(keys // lists, return_inverse=True)
        self.lists = keys % lists
        rows = torch.searchsorted(self.owner, torch.arange(len(self.features) + 1, device=keys.device))
        self.rows, self._entries = rows.tolist(), torch.searchsorted(self._row, rows).tolist()
        cuts = self.owner[:: max(1, _CHUNK_VALUES // self.width)].tolist()
        self.chunks = sorted({*cuts, len(self.features)})

    def of(self, first: int, end: int) -> tuple[Tensor, Tensor, Tensor]:
        """The lists [P], the slopes [P, M] and the owners [P], from 0, of features `first` to `end`."""
        rows, entries = slice(self.rows[first], self.rows[end]), slice(self._entries[first], self._entries[end])
        slopes = self._value.new_zeros(rows.stop - rows.start, self.width)
        slopes[self._row[entries] - rows.start, self._column[entries]] = self._value[entries]
        return self.lists[rows], slopes, self.owner[rows] - first


def minimum_sample_risk(
    batch: Batch, base: Tensor, size: int, limit: float, steps: int, shortlist: int
) -> Iterator[tuple[int, Tensor]]:
    """Yields the number of steps and the weights [size] after each round.

    A round searches along every feature at once, and then takes the `shortlist` that save the most errors one by one,
    searching each again under the model as it then is.
    """
    table, scores, weights, done = _Slopes(batch), base.clone(), base.new_zeros(size), 0

    def search(first: int, end: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        lists, slopes, owner = table.of(first, end)
        return (
            *line_search(take(scores, lists), slopes, take(batch.errors, lists), owner, end - first, limit),
            lists,
            slopes,
        )

    # Among features that save as many errors, one that varies in more lists is likelier to matter in new ones.
    seen = torch.tensor(table.rows).diff().to(base.device)
    while done < steps and len(table.features):
        saved = torch.cat([search(first, end)[1] for first, end in zip(table.chunks, table.chunks[1:], strict=False)])
        ranked = (saved + 0.5 - 0.5 / seen).topk(min(shortlist, steps - done, int((saved > 0).sum())))[1].tolist()
        if not ranked:
            return
        for feature in ranked:
            change, saved, lists, slopes = search(feature, feature + 1)
            change = change * (saved > 0)
            scores.index_add_(0, lists, slopes * change)
            weights.index_add_(0, table.features[feature : feature + 1], change)
        done += len(ranked)
        yield done, weights.clone()
