"""DLMS (Shinozaki and others, 2011): leave-one-out scores from count differences."""

import math
import threading
from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor

from ..ngram.counts import count_ngrams
from ..ngram.index import search
from ..scale.columns import row_type
from ..scale.spool import Spool
from ..scale.threads import tensor_map
from ..tensors.device import wide_device
from ..tensors.ops import take, to_device, to_numpy, true_rows, wide, wide_sum
from ..text.vocabulary import BOS, UNK

FLOOR = 0.5  # the count of a word that only the removed unit has


class LeaveOneOut:
    """Only the dev text's n-grams matter, so the pool is kept as (unit, dev n-gram, count), on disk.

    With `locality`, each probability has the context locality weight, which leaves (c(g) - c_k(g)) / c(h).
    """

    def __init__(
        self,
        dev: Tensor,
        vocabulary_size: int,
        order: int,
        pieces: Iterable[list[np.ndarray]],
        locality: bool,
        threads: int,
    ) -> None:
        table = count_ngrams("dev", dev, vocabulary_size, order)
        self.index, self.dev_counts, self.locality = table.index, table["count"], locality
        self.device = wide_device(dev.device)  # every number here is float64
        self._pairs, self._threads = Spool(), threads

        def pairs_of(piece: list[np.ndarray]) -> list[np.ndarray]:
            tokens, units = piece
            own = to_device(units - units[0], dev.device).long()
            arrays = [np.array([units[0], units[-1] + 1])]
            for n, rows in enumerate(self.index.match(to_device(tokens, dev.device))[1:], 1):
                found = true_rows(rows >= 0)
                keys = take(own, found) * self.index.size(n) + take(rows, found)
                keys = keys.to(row_type(int(units[-1] - units[0] + 1) * self.index.size(n))).sort()[0]
                keys, counts = torch.unique_consecutive(keys, return_counts=True)
                arrays += [to_numpy(v.int()) for v in (keys // self.index.size(n), keys % self.index.size(n), counts)]
            return arrays

        for arrays in tensor_map(pairs_of, pieces, threads):
            self._pairs.append(arrays)

    def _for_each_piece(self, function: Callable[[int], None]) -> None:
        list(tensor_map(function, range(len(self._pairs)), self._threads))

    def _piece(self, active: np.ndarray, place: int) -> tuple[slice, list[list[Tensor]]]:
        """A range of units, and per order from 1 the unit, row and count of the active ones' n-grams."""
        (first, end), *arrays = self._pairs[place]
        own, pairs = active[first:end], []
        for n in range(0, len(arrays), 3):
            keep = slice(None) if own.all() else np.flatnonzero(own.take(arrays[n]))
            pairs.append([to_device(values[keep], self.device) for values in arrays[n : n + 3]])
        return slice(first, end), pairs

    def _totals(self, active: np.ndarray) -> list[Tensor]:
        """c(g) per order. Order 0 has the number of predicted tokens."""
        totals = [
            torch.zeros(self.index.size(n), dtype=torch.float64, device=self.device)
            for n in range(self.index.order + 1)
        ]
        lock = threading.Lock()

        def add(place: int) -> None:  # whole numbers, whose sum is the same in any order
            for total, (_, rows, counts) in zip(totals[1:], self._piece(active, place)[1], strict=True):
                with lock:
                    total.index_add_(0, rows, wide(counts))

        self._for_each_piece(add)
        totals[0] += totals[1].sum() - totals[1][BOS]
        return totals

    def scores(self, active: np.ndarray) -> np.ndarray:
        """How many nats the dev log likelihood falls when each active unit is taken out of the active ones."""
        orders, totals = self.index.orders, self._totals(active)
        history, suffix = (
            [t.to(self.device) for t in own] for own in (self.index.history, map(self.index.suffix, [0, *orders]))
        )
        # How many dev tokens use each n-gram, as the longest that the pool has, and each history.
        uses = [wide(counts) * (total > 0) for counts, total in zip(self.dev_counts, totals, strict=True)]
        for n in orders[1:]:
            uses[n - 1].index_add_(0, suffix[n], -uses[n])
        uses[1][BOS : UNK + 1] = 0
        history_uses = [wide_sum(uses[n], history[n], len(totals[n - 1])) for n in orders]
        result = np.zeros(len(active))

        def score(place: int) -> None:
            units, pairs = self._piece(active, place)
            size = units.stop - units.start
            unit, rows, counts = pairs[0]
            every = torch.arange(size, device=self.device)
            pairs.insert(0, [every, torch.zeros_like(every), wide_sum(counts * (rows != BOS), unit, size)])
            change, fallen = totals[0].new_zeros(size), totals[0].new_zeros(len(pairs[-1][0]))
            for n in reversed(orders):
                unit, rows, counts = pairs[n]
                own, total = take(uses[n], rows), take(totals[n], rows)
                gone = total == counts
                change += wide_sum(own * (-counts / total).log1p().masked_fill(gone, 0), unit, size)
                # Tokens whose n-gram only this unit has fall to the order below: few, so they are looked up.
                rare = true_rows((gone & (own > 0)) | (fallen > 0))
                unit, rows, counts, own, total, gone, fallen = (
                    take(values, rare) for values in (unit, rows, counts, own, total, gone, fallen)
                )
                below_unit, below_rows, below_counts = pairs[n - 1]
                keys, base = below_unit.long() * len(totals[n - 1]) + below_rows, unit.long() * len(totals[n - 1])
                whole = take(totals[n - 1], take(history[n], rows))
                left = (
                    whole if self.locality else whole - take(below_counts, search(keys, base + take(history[n], rows)))
                )
                left = left.where(left > 0, whole)
                now = ((total - counts).masked_fill(gone, FLOOR) / left).log()
                falling = (own + fallen) * gone
                terms = (fallen * ~gone + falling * (n == 1)) * now - own * gone * (total / left).log()
                change += wide_sum(terms, unit, size)
                fallen = wide_sum(falling, search(keys, base + take(suffix[n], rows)), len(keys))
                if not self.locality:
                    share = below_counts / take(totals[n - 1], below_rows)
                    terms = take(history_uses[n - 1], below_rows) * (-share).log1p().masked_fill(share >= 1, 0)
                    change -= wide_sum(terms, below_unit, size)
            result[units] = -to_numpy(change)

        self._for_each_piece(score)
        return np.where(active, result, -math.inf)
