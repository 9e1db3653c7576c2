"""DLMS (Shinozaki and others, 2011) finds leave-one-out scores from differences of counts."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ..ngram.counts import count_ngrams
from ..ngram.index import search
from ..scale.columns import row_type
from ..scale.spool import Spool
from ..scale.threads import tensor_map
from ..tensors.device import wide_device
from ..tensors.ops import take, to_device, to_numpy, true_rows, unique_consecutive, wide, wide_sum
from ..text.vocabulary import BOS, UNK

FLOOR = 0.5  # This stands for the count of a word that only the removed unit has.


class LeaveOneOut:
    """This scores each unit of a pool by what the likelihood of the `dev` tokens [T] loses without it.

    Only the dev text's n-grams matter, so the pool is kept on disk as entries (unit, row of a dev n-gram, count).
    `pieces` are as `Pool.pieces` gives them. With `locality`, each probability has the context locality weight, which
    leaves (c(g) - c_k(g)) / c(h).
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
        self.device = wide_device(dev.device)  # Every number here is float64.
        self._entries, self._threads = Spool(), threads

        def entries_of(piece: list[np.ndarray]) -> list[np.ndarray]:
            """Return the piece's range of units, and then for each order the units, rows and counts of its entries."""
            tokens, units = piece
            unit_of_token = to_device(units - units[0], dev.device).long()
            arrays = [np.array([units[0], units[-1] + 1])]
            for n, rows in enumerate(self.index.match(to_device(tokens, dev.device))[1:], 1):
                found, size = true_rows(rows >= 0), self.index.size(n)
                keys = take(unit_of_token, found) * size + take(rows, found)
                keys = keys.to(row_type(int(units[-1] - units[0] + 1) * size)).sort()[0]
                keys, counts = unique_consecutive(keys, return_counts=True)
                arrays += [to_numpy(values.int()) for values in (keys // size, keys % size, counts)]
            return arrays

        for arrays in tensor_map(entries_of, pieces, threads):
            self._entries.append(arrays)

    def _active_entries(self, active: np.ndarray, piece: int) -> tuple[slice, list[list[Tensor]]]:
        """Return a piece's range of units, and for each order from 1 the entries of the active units.

        The entries are three tensors: the unit, counted from the piece's first, the row and the count.
        """
        (first, end), *arrays = self._entries[piece]
        is_active, entries = active[first:end], []
        for start in range(0, len(arrays), 3):
            keep = slice(None) if is_active.all() else np.flatnonzero(is_active.take(arrays[start]))
            entries.append([to_device(values[keep], self.device) for values in arrays[start : start + 3]])
        return slice(first, end), entries

    def _totals(self, active: np.ndarray) -> list[Tensor]:
        """Return, by order, each dev n-gram's count c(g) in the active units. Order 0 counts the predicted tokens."""
        totals = [
            torch.zeros(self.index.size(n), dtype=torch.float64, device=self.device)
            for n in range(self.index.order + 1)
        ]
        for _, entries in tensor_map(partial(self._active_entries, active), range(len(self._entries)), self._threads):
            for total, (_, rows, counts) in zip(totals[1:], entries, strict=True):
                total.index_add_(0, rows, wide(counts))
        totals[0] += totals[1].sum() - totals[1][BOS]
        return totals

    def scores(self, active: np.ndarray) -> np.ndarray:
        """Return how many nats the dev log likelihood falls when each unit is taken out of the `active` ones.

        `active` is a mask over the units. The other units score minus infinity.
        """
        orders, totals = self.index.orders, self._totals(active)
        history = [rows.to(self.device) for rows in self.index.history]
        suffix = [self.index.suffix(n).to(self.device) for n in [0, *orders]]
        # A dev token uses the longest of its n-grams that the pool has, and that n-gram's history.
        uses = [wide(counts) * (total > 0) for counts, total in zip(self.dev_counts, totals, strict=True)]
        for n in orders[1:]:
            uses[n - 1].index_add_(0, suffix[n], -uses[n])
        uses[1][BOS : UNK + 1] = 0
        history_uses = [wide_sum(uses[n], history[n], len(totals[n - 1])) for n in orders]
        result = np.zeros(len(active))

        def score(piece: int) -> tuple[slice, np.ndarray]:
            units, entries = self._active_entries(active, piece)
            size = units.stop - units.start
            unit, rows, counts = entries[0]
            # At order 0, each unit has one entry, which counts its predicted tokens.
            all_units = torch.arange(size, device=self.device)
            entries.insert(0, [all_units, torch.zeros_like(all_units), wide_sum(counts * (rows != BOS), unit, size)])
            # For each entry, `fallen` counts the dev tokens that back off to it when its unit is taken out.
            change, fallen = totals[0].new_zeros(size), totals[0].new_zeros(len(entries[-1][0]))
            for n in reversed(orders):
                unit, rows, counts = entries[n]
                used, total = take(uses[n], rows), take(totals[n], rows)
                gone = total == counts
                change += wide_sum(used * (-counts / total).log1p().masked_fill(gone, 0), unit, size)
                # Tokens whose n-gram only this unit has fall to the order below. They are few, so they are looked up.
                rare = true_rows((gone & (used > 0)) | (fallen > 0))
                unit, rows, counts, used, total, gone, fallen = (
                    take(values, rare) for values in (unit, rows, counts, used, total, gone, fallen)
                )
                below_unit, below_rows, below_counts = entries[n - 1]
                keys, base = below_unit.long() * len(totals[n - 1]) + below_rows, unit.long() * len(totals[n - 1])
                divisor = take(totals[n - 1], take(history[n], rows))
                if not self.locality:
                    left = divisor - take(below_counts, search(keys, base + take(history[n], rows)))
                    divisor = left.where(left > 0, divisor)
                log_p_without = ((total - counts).masked_fill(gone, FLOOR) / divisor).log()
                falling = (used + fallen) * gone
                # A token cannot fall below order 1, where it gets the count `FLOOR` instead.
                landed = fallen * ~gone + falling if n == 1 else fallen * ~gone
                change += wide_sum(landed * log_p_without - used * gone * (total / divisor).log(), unit, size)
                fallen = wide_sum(falling, search(keys, base + take(suffix[n], rows)), len(keys))
                if not self.locality:
                    share = below_counts / take(totals[n - 1], below_rows)
                    terms = take(history_uses[n - 1], below_rows) * (-share).log1p().masked_fill(share >= 1, 0)
                    change -= wide_sum(terms, below_unit, size)
            return units, -to_numpy(change)

        for units, scores in tensor_map(score, range(len(self._entries)), self._threads):
            result[units] = scores
        return np.where(active, result, -math.inf)
