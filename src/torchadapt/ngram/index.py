"""Counts, probabilities, features and weights are all aligned with the n-gram index of this module."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from ..scale.columns import (
    Column,
    Spilled,
    block_rows,
    every,
    in_blocks,
    joined,
    loaded,
    lower_bounds,
    row_type,
    slices,
)
from ..scale.memory import UNLIMITED, Budget
from ..scale.routing import gathered, tally
from ..scale.threads import tensor_map, threads_for
from ..tensors.ops import spans, take, true_rows, unique_consecutive, unsorted
from ..text.vocabulary import BOS
from .hashing import HashedKeys

Span = tuple[slice, slice]
"""A span says where a block lies: it gives its histories and its rows."""

_SORT_QUERIES = 1 << 16
_HASH_SHARE = 32  # A hash table pays for itself once one call asks for this share of its rows.
_HASH_BYTES = 24
_PREPARING = threading.Lock()


@dataclass(frozen=True)
class Block:
    """A block holds whole histories of one order: their rows in the order below, and the rows of all their followers.

    `history` [rows] gives each follower's history, counted from the block's first.
    """

    histories: slice
    rows: slice
    history: Tensor

    @property
    def size(self) -> int:
        return self.histories.stop - self.histories.start

    @property
    def followers(self) -> Tensor:
        """Count the rows of each history."""
        return tally(self.history, self.size).int()


def search(keys: Tensor, queries: Tensor, in_order: bool = False) -> Tensor:
    """Return the place of each of `queries` [N] in the sorted `keys`, or -1. `in_order` says that they are sorted."""
    if not len(keys):
        return torch.full_like(queries, -1, dtype=torch.int32)
    few = len(queries) < _SORT_QUERIES and not isinstance(keys, Spilled)
    if in_order or few or bool((queries[1:] >= queries[:-1]).all()):
        rows = lower_bounds(keys, queries)
    else:  # Sorted queries stay in the cache.
        ordered, places = queries.sort()
        rows = unsorted(lower_bounds(keys, ordered), places)
    rows = rows.clamp_(max=len(keys) - 1).to(row_type(len(keys)))
    return rows.masked_fill_(take(keys, rows) != queries, -1)


class NgramIndex:
    """The index holds the distinct n-grams of each order n, sorted by (row of the history in order n - 1, last word).

    Every list is indexed by order. Order 0 has one row, the empty n-gram, and row w of order 1 is word w. The history
    and the suffix of every n-gram are in the index. A key is `history * V + word`, which fits into int64 at any order.
    Columns are int32 where that is enough. Those above order 1 may be on disk, as `budget` decides.
    """

    def __init__(self, vocabulary_size: int, device: torch.device, budget: Budget = UNLIMITED) -> None:
        self.vocabulary_size, self.budget = vocabulary_size, budget
        self.device = device
        root, zeros = (torch.zeros(size, dtype=torch.int32, device=device) for size in (1, vocabulary_size))
        self.word = [root, torch.arange(vocabulary_size, dtype=torch.int32, device=device)]
        self.history = [root, zeros]
        self._suffix: list[Tensor | None] = [root, zeros]
        self._keys: dict[int, Tensor] = {}
        self._hashed: dict[int, HashedKeys] = {}

    def append(self, history: Tensor, word: Tensor, suffix: Tensor | None = None) -> None:
        """Add the next order. Without `suffix`, it is looked up when first needed."""
        below = row_type(self.size(self.order))
        suffix = word if self.order == 1 else suffix
        self.history.append(history if isinstance(history, Spilled) else history.to(below))
        self.word.append(word.int())
        self._suffix.append(suffix if suffix is None or isinstance(suffix, Spilled) else suffix.to(below))

    def truncate(self, order: int) -> None:
        """Drop all orders above `order`."""
        del self.history[order + 1 :], self.word[order + 1 :], self._suffix[order + 1 :]
        self._keys = {n: keys for n, keys in self._keys.items() if n <= order}
        self._hashed = {n: table for n, table in self._hashed.items() if n <= order}

    def forget_keys(self) -> None:
        """Free what `find` has prepared."""
        self._keys, self._hashed = {}, {}

    def copy(self, order: int, device: torch.device | None = None) -> "NgramIndex":
        """Return the index up to `order`, on `device` if one is given."""
        result = NgramIndex(self.vocabulary_size, device or self.device)
        for n in range(2, order + 1):
            result.append(self.history[n].to(result.device), self.word[n].to(result.device))
        return result

    def loaded(self) -> "NgramIndex":
        """Return the index with all its columns in memory, for work that does not go in blocks."""
        result = NgramIndex(self.vocabulary_size, self.device)
        for n, suffix in list(enumerate(self._suffix))[2:]:
            result.append(loaded(self.history[n]), loaded(self.word[n]), None if suffix is None else loaded(suffix))
        return result

    def to(self, device: torch.device) -> "NgramIndex":
        return self if self.word[1].device == device else self.copy(self.order, device)

    @property
    def order(self) -> int:
        return len(self.word) - 1

    @property
    def orders(self) -> range:
        return range(1, self.order + 1)

    def size(self, n: int) -> int:
        return len(self.word[n])

    def suffix(self, n: int) -> Tensor:
        """Return the row, in order n - 1, of each n-gram without its first word."""
        rows = self._suffix[n]
        if rows is None:
            rows = self._suffix[n] = self.find(n - 1, take(self.suffix(n - 1), self.history[n]), self.word[n])
        return rows

    def key(self, history: Tensor, word: Tensor) -> Tensor:
        """Combine rows of histories [N] and words [N] into int64 keys that sort as the n-grams do."""
        return history.to(torch.int64, copy=True).mul_(self.vocabulary_size).add_(word)

    def find(self, n: int, history: Tensor, word: Tensor) -> Tensor:
        """Return the row in order n of each `history` [N] and `word` [N], or -1. Where either is -1, so is the row."""
        if n == 1:
            return torch.where(history < 0, -1, word).int()
        queries = self.key(history, word).masked_fill_(word < 0, -1)
        with _PREPARING:
            self._prepare(n, len(queries))
        if n in self._hashed and len(queries) >= _SORT_QUERIES // 16:
            return torch.from_numpy(self._hashed[n].find(queries.numpy()))
        return search(self._keys[n], queries)

    def _prepare(self, n: int, queries: int) -> None:
        """Make the sorted keys of order n and, if it pays for so many queries, a hash table of them."""
        size = self.size(n)
        if n not in self._keys:
            (self._keys[n],) = in_blocks(
                self.budget, self.word[n], lambda rows: [self.key(self.history[n][rows], self.word[n][rows])]
            )
        pays = queries >= max(_SORT_QUERIES, size // _HASH_SHARE) and 0 < size < 2**29 and self.device.type == "cpu"
        if pays and n not in self._hashed and self.budget.has_room(_HASH_BYTES * size):
            self._hashed[n] = HashedKeys(self._keys[n].numpy())
            self.budget.hold(self._hashed[n], _HASH_BYTES * size)

    def lookup(self, ngrams: Tensor) -> Tensor:
        """Return the rows [N] of `ngrams` [N, n] of word ids, or -1."""
        rows = torch.zeros(len(ngrams), dtype=torch.int32, device=self.device)
        for n in range(1, ngrams.shape[1] + 1):
            rows = self.find(n, rows, ngrams[:, n - 1])
        return rows

    def match(self, tokens: Tensor) -> list[Tensor]:
        """Return, per order, the row of the n-gram that ends at each of `tokens` [T], or -1.

        No n-gram reaches back past `<s>`.
        """
        rows = [torch.zeros_like(tokens), tokens]
        for n in range(2, self.order + 1):
            below = rows[-1]
            before = true_rows((below[:-1] >= 0) & (below[1:] >= 0) & (tokens[1:] != BOS))
            found = self.find(n, take(below, before), take(tokens[1:], before))
            rows.append(found.new_full((len(tokens),), -1).index_copy_(0, before + 1, found))
        return rows

    def ngrams(self, n: int, rows: Tensor | slice = slice(None)) -> Tensor:
        """Return the words [N, n] of these rows of order n."""
        columns, history = [self.word[n][rows]], self.history[n][rows]
        for below in range(n - 1, 0, -1):
            columns.append(take(self.word[below], history))
            history = take(self.history[below], history)
        return torch.stack(columns[::-1], 1)

    def holds(self, word: int) -> list[Tensor]:
        """Tell, per order, whether each n-gram has this word in it."""
        result = [self.word[0] < 0, self.word[1] == word]
        for n in self.orders[1:]:

            def of_rows(rows: slice, n: int = n, below: Tensor = result[-1]) -> list[Tensor]:
                return [take(below, self.history[n][rows]) | (self.word[n][rows] == word)]

            result += in_blocks(self.budget, self.word[n], of_rows)
        return result

    def followers(self, n: int) -> Tensor:
        """Count the n-grams of each history, which is a row of order n - 1."""
        return self.blockwise(n, lambda block: [block.followers])[0]

    def spans(self, n: int, rows: int | None = None) -> list[Span]:
        """Divide order n into blocks of about so many rows. They cover every history, also those without rows."""
        history, size, below, rows = self.history[n], self.size(n), self.size(n - 1), rows or block_rows(self.device)
        if max(size, below) <= rows or n == 1:
            return [(slice(0, below), slice(0, size))]
        firsts = every(history, rows).long()
        if size < below:  # Many histories have no rows.
            firsts = torch.cat([firsts, torch.arange(0, below, rows, device=self.device)]).sort()[0]
        inner = zip(*torch.stack([firsts, lower_bounds(history, firsts)]).tolist(), strict=True)
        edges = pairwise(sorted({(0, 0), *inner, (below, size)}))
        return [(slice(first, last), slice(start, stop)) for (first, start), (last, stop) in edges]

    def block(self, n: int, span: Span) -> Block:
        histories, rows = span
        history = self.history[n][rows]
        return Block(histories, rows, history - histories.start if histories.start else history)

    def blockwise(
        self, n: int, function: Callable[[Block], Sequence[Tensor]], layout: Sequence[Span] = ()
    ) -> list[Tensor]:
        """Apply `function` to each block of order n. Each of its results, by row or by history, becomes a column.

        `layout` gives the blocks, if they are not to be those of `spans`.
        """
        layout = layout or self.spans(n)
        results = tensor_map(lambda span: function(self.block(n, span)), layout, threads_for(self.budget, self.device))
        sizes = list(zip(layout[0], (self.size(n - 1), self.size(n)), strict=True))
        return joined(
            self.budget, results, lambda piece: max(size for first, size in sizes if first.stop == len(piece))
        )

    def picked(self, values: Tensor, rows: Tensor) -> Tensor:
        """Return `values[rows]` as a column. `rows` must be sorted."""
        return in_blocks(self.budget, rows, lambda block: [take(values, rows[block])])[0]

    def select(self, keep: Sequence[Tensor]) -> tuple["NgramIndex", list[Tensor]]:
        """Return the index of the rows where `keep[n]` is true, and their old rows. Orders 0 and 1 stay whole.

        The history and the suffix of each kept n-gram must be kept too.
        """
        result, budget = NgramIndex(self.vocabulary_size, self.device, self.budget), self.budget
        old_rows, below = [self.word[0], self.word[1]], self.word[1]
        for n in self.orders[1:]:
            kept, new_rows = (Column(budget, self.size(n), row_type(self.size(n)), self.device) for _ in range(2))
            for rows in slices(self.size(n), block_rows(self.device)):
                mask = keep[n][rows]
                if n < self.order:
                    new_rows.append(mask.cumsum(0).add_(kept.length - 1))
                kept.append(true_rows(mask).add_(rows.start))
            old_rows.append(kept.finish())
            history, word, suffix = (
                self.picked(values, old_rows[n]) for values in (self.history[n], self.word[n], self.suffix(n))
            )
            result.append(result.picked(below, history), word, gathered(budget, below, suffix))
            below = new_rows.finish()
        return result, old_rows

    def restrict(self, tokens: Tensor) -> tuple["NgramIndex", list[Tensor]]:
        """Select, into memory, the followers of the histories in `tokens` [T]: all that their scores depend on.

        The result is as that of `select`.
        """
        result, old_rows = NgramIndex(self.vocabulary_size, self.device), [self.word[0], self.word[1]]
        for n in self.orders[1:]:
            met = result.match(tokens)[n - 1]
            met = unique_consecutive(met[met >= 0].sort()[0])
            histories = take(old_rows[n - 1], met).long()
            first, last = (
                lower_bounds(self.history[n], torch.stack([histories, histories + 1], 1).flatten())
                .view(-1, 2)
                .unbind(1)
            )
            rows, owner = spans(first, last - first)
            old_rows.append(rows.to(row_type(self.size(n))))
            del rows
            word, suffix = (result.picked(values, old_rows[n]) for values in (self.word[n], self.suffix(n)))
            result.append(take(met, owner), word, lower_bounds(old_rows[n - 1], suffix) if n > 2 else None)
        result.forget_keys()
        return result, old_rows


def distinct_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Return the sorted distinct `keys`, and the place [N] of each key among them as int32."""
    if bool((keys[1:] > keys[:-1]).all()):
        return keys.clone(), torch.arange(len(keys), dtype=torch.int32, device=keys.device)
    ordered, places = keys.sort()
    distinct, rows = unique_consecutive(ordered, return_inverse=True)
    return distinct, unsorted(rows.int(), places)
