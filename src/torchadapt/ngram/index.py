"""The n-gram index, with which counts, probabilities, features and weights are aligned."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from ..device import take, true_rows
from ..text.vocabulary import BOS

BLOCK_ROWS = 1 << 20
_SORT_QUERIES = 1 << 16


@dataclass(frozen=True)
class Block:
    """Whole histories of one order: their rows in the order below, and the rows of all their followers.

    `history` [rows] gives each follower's history, counted from the block's first.
    """

    histories: slice
    rows: slice
    history: Tensor

    @property
    def size(self) -> int:
        return self.histories.stop - self.histories.start


def part(values: Tensor, rows: slice) -> Tensor:
    """`values[rows]`. A slice of everything is skipped, since its gradient would be a copy."""
    return values if rows.stop - rows.start == len(values) else values[rows]


def search(keys: Tensor, queries: Tensor, in_order: bool = False) -> Tensor:
    """The place, as int32, of each of `queries` in the sorted `keys`, or -1."""
    if not len(keys):
        return torch.full_like(queries, -1, dtype=torch.int32)
    if in_order or len(queries) < _SORT_QUERIES or bool((queries[1:] >= queries[:-1]).all()):
        rows = torch.searchsorted(keys, queries, out_int32=True)
    else:  # sorted queries stay in the cache
        ordered, places = queries.sort()
        found = torch.searchsorted(keys, ordered, out_int32=True)
        rows = torch.empty_like(found).index_copy_(0, places, found)
    rows.clamp_(max=len(keys) - 1)
    return rows.masked_fill_(take(keys, rows) != queries, -1)


class NgramIndex:
    """Per order n, the distinct n-grams sorted by (row of the history in order n - 1, last word).

    Every list is indexed by order. Order 0 has one row, the empty n-gram, and row w of order 1 is word w. The history
    and the suffix of every n-gram are in the index. A key is `history * V + word`: both are below 2**31, so it fits
    into int64 at any order and vocabulary size. All columns are int32.
    """

    def __init__(self, vocabulary_size: int, device: torch.device) -> None:
        self.vocabulary_size = vocabulary_size
        self.device = device
        root, zeros = (torch.zeros(size, dtype=torch.int32, device=device) for size in (1, vocabulary_size))
        self.word = [root, torch.arange(vocabulary_size, dtype=torch.int32, device=device)]
        self.history = [root, zeros]
        self._suffix: list[Tensor | None] = [root, zeros]
        self._keys: dict[int, Tensor] = {}

    def append(self, history: Tensor, word: Tensor, suffix: Tensor | None = None) -> None:
        """Add the next order. Without `suffix`, it is looked up when first needed."""
        self.history.append(history.int())
        self.word.append(word.int())
        self._suffix.append(None if suffix is None else suffix.int())

    def truncate(self, order: int) -> None:
        del self.history[order + 1 :], self.word[order + 1 :], self._suffix[order + 1 :]
        self._keys = {n: keys for n, keys in self._keys.items() if n <= order}

    def copy(self, order: int, device: torch.device | None = None) -> "NgramIndex":
        """The index up to `order`, on `device` if one is given."""
        result = NgramIndex(self.vocabulary_size, device or self.device)
        for n in range(2, order + 1):
            result.append(self.history[n].to(result.device), self.word[n].to(result.device))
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
        """The row, in order n - 1, of each n-gram without its first word."""
        rows = self._suffix[n]
        if rows is None:
            rows = self._suffix[n] = self.find(n - 1, take(self.suffix(n - 1), self.history[n]), self.word[n])
        return rows

    def key(self, history: Tensor, word: Tensor) -> Tensor:
        return history.to(torch.int64, copy=True).mul_(self.vocabulary_size).add_(word)

    def find(self, n: int, history: Tensor, word: Tensor) -> Tensor:
        """The row of each n-gram, or -1. A history or word of -1 is never found."""
        if n == 1:
            return torch.where(history < 0, -1, word).int()
        if n not in self._keys:
            self._keys[n] = self.key(self.history[n], self.word[n])
        return search(self._keys[n], self.key(history, word).masked_fill_(word < 0, -1))

    def lookup(self, ngrams: Tensor) -> Tensor:
        """The rows of `ngrams` [N, n] of word ids, or -1."""
        rows = torch.zeros(len(ngrams), dtype=torch.int32, device=self.device)
        for n in range(1, ngrams.shape[1] + 1):
            rows = self.find(n, rows, ngrams[:, n - 1])
        return rows

    def match(self, tokens: Tensor) -> list[Tensor]:
        """Per order, the row of the n-gram that ends at each of `tokens` [T], or -1. None reaches back past `<s>`."""
        rows = [torch.zeros_like(tokens), tokens]
        for n in range(2, self.order + 1):
            below = rows[-1]
            before = true_rows((below[:-1] >= 0) & (below[1:] >= 0) & (tokens[1:] != BOS))
            found = self.find(n, take(below, before), take(tokens[1:], before))
            rows.append(torch.full_like(tokens, -1).index_copy_(0, before + 1, found))
        return rows

    def ngrams(self, n: int, rows: Tensor | slice = slice(None)) -> Tensor:
        """The words [N, n] of these rows."""
        columns, history = [self.word[n][rows]], self.history[n][rows]
        for below in range(n - 1, 0, -1):
            columns.append(take(self.word[below], history))
            history = take(self.history[below], history)
        return torch.stack(columns[::-1], 1)

    def holds(self, word: int) -> list[Tensor]:
        """Per order, whether each n-gram has this word in it."""
        result = [self.word[0] < 0]
        for n in self.orders:
            result.append(take(result[-1], self.history[n]) | (self.word[n] == word))
        return result

    def followers(self, n: int) -> Tensor:
        """How many n-grams each history, a row of order n - 1, has."""
        ones = torch.ones(1, dtype=torch.int32, device=self.device).expand(self.size(n))
        return ones.new_zeros(self.size(n - 1)).index_add_(0, self.history[n], ones)

    def blocks(self, n: int) -> Iterator[Block]:
        """Order n in blocks of about `BLOCK_ROWS` rows. Together they cover every history, also those without rows."""
        history, size, below = self.history[n], self.size(n), self.size(n - 1)
        if size <= BLOCK_ROWS:
            yield Block(slice(0, below), slice(0, size), history)
            return
        firsts = history[BLOCK_ROWS::BLOCK_ROWS].contiguous()
        inner = zip(*torch.stack([firsts.long(), torch.searchsorted(history, firsts)]).tolist(), strict=True)
        for (first, start), (last, stop) in pairwise(sorted({(0, 0), *inner, (below, size)})):
            yield Block(slice(first, last), slice(start, stop), history[start:stop] - first)

    def blockwise(self, n: int, function: Callable[[Block], Sequence[Tensor]]) -> list[Tensor]:
        """Apply `function` to each block of order n, and join each of its results over the blocks."""
        results = [function(block) for block in self.blocks(n)]
        return [pieces[0] if len(pieces) == 1 else torch.cat(pieces) for pieces in zip(*results, strict=True)]

    def select(self, keep: Sequence[Tensor]) -> tuple["NgramIndex", list[Tensor]]:
        """The index of the rows where `keep[n]` is true, and their old rows. Orders 0 and 1 stay whole.

        The history and the suffix of each kept n-gram must be kept too.
        """
        result = NgramIndex(self.vocabulary_size, self.device)
        old, new = [self.word[0], self.word[1]], self.word[1]
        for n in range(2, self.order + 1):
            old.append(true_rows(keep[n]))
            history, suffix = (take(new, take(column, old[n])) for column in (self.history[n], self.suffix(n)))
            result.append(history, take(self.word[n], old[n]), suffix)
            if n < self.order:
                new = keep[n].cumsum(0, dtype=torch.int32).sub_(1)
        return result, old

    def needed_by(self, tokens: Tensor) -> list[Tensor]:
        """Per order, the followers of the histories in `tokens`: all that their back-off weights depend on."""
        keep = [self.word[0] >= 0]
        for n, met in zip(self.orders, self.match(tokens), strict=False):
            is_met = torch.zeros(self.size(n - 1) + 1, dtype=torch.bool, device=self.device)
            keep.append(take(is_met.index_fill_(0, met.long() + 1, True)[1:], self.history[n]))
        return keep


def distinct_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The sorted distinct `keys`, and the place of each key among them as int32."""
    ordered, places = keys.sort()
    distinct, rows = torch.unique_consecutive(ordered, return_inverse=True)
    return distinct, torch.empty_like(keys, dtype=torch.int32).index_copy_(0, places, rows.int())


def merge(indexes: Sequence[NgramIndex]) -> tuple[NgramIndex, list[list[Tensor]]]:
    """The union of indexes of one vocabulary and order, and per index and order the new row of each of its rows."""
    merged = NgramIndex(indexes[0].vocabulary_size, indexes[0].device)
    maps = [[merged.word[0], merged.word[1]] for _ in indexes]
    for n in range(2, indexes[0].order + 1):
        pairs = list(zip(indexes, maps, strict=True))
        keys, rows = distinct_keys(torch.cat([merged.key(take(m[n - 1], i.history[n]), i.word[n]) for i, m in pairs]))
        suffix = torch.empty_like(keys, dtype=torch.int32)
        for (index, own), new in zip(pairs, rows.split([index.size(n) for index in indexes]), strict=True):
            own.append(new)
            suffix.index_copy_(0, new.long(), take(own[n - 1], index.suffix(n)))
        history = keys // merged.vocabulary_size
        merged.append(history, keys.sub_(history, alpha=merged.vocabulary_size), suffix)
    return merged, maps
