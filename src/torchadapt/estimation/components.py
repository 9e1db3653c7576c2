"""Components on one merged index."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..ngram.index import Block, Span
from ..ngram.merge import merge
from ..ngram.table import NgramTable
from ..scale.columns import block_rows, lower_bounds
from ..scale.memory import Budget
from ..text.vocabulary import BOS, UNK, Vocabulary

T = TypeVar("T")

_VIEW_ROW_BYTES = 60


class Memo:
    """Keeps what does not depend on a parameter from one tuning step to the next."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}
        self.keeps = True

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key in self._known:
            return self._known[key]
        value = compute()
        if self.keeps and torch.is_grad_enabled():
            self._known[key] = value
        return value


@dataclass(frozen=True)
class Share:
    """One component within a block of the merged index: its own block, and where its rows and histories are there.

    None stands for all of them.
    """

    own: Block
    rows: Tensor | None
    histories: Tensor | None


@dataclass(frozen=True)
class Slab:
    """A block of order n of the merged index, and each component's share of it."""

    tables: list[NgramTable]
    n: int
    block: Block
    shares: list[Share]
    memo: Memo = field(default_factory=Memo)

    def by_row(self, k: int, values: Tensor, fill: float) -> Tensor:
        """`values` of component k's rows, over the block's."""
        return _spread(values, self.shares[k].rows, len(self.block.history), fill)

    def by_history(self, k: int, values: Tensor, fill: float) -> Tensor:
        return _spread(values, self.shares[k].histories, self.block.size, fill)


def _spread(values: Tensor, places: Tensor | None, size: int, fill: float) -> Tensor:
    if places is None:
        return values
    return values.new_full((size, *values.shape[1:]), fill).index_copy_(0, places.long(), values)


class Components:
    """Tables of one vocabulary and order, the union of their indexes, and where each table's rows are in it."""

    def __init__(self, tables: Sequence[NgramTable], vocabulary: Vocabulary) -> None:
        self.tables = list(tables)
        self.vocabulary = vocabulary
        self.index, self._rows = (tables[0].index, []) if len(tables) == 1 else merge([t.index for t in tables])
        self.memo = Memo()

    def __len__(self) -> int:
        return len(self.tables)

    def floor(self, k: int) -> Tensor:
        """Each word's [V] claim on the probability that component k keeps for unseen events.

        Its own words, `<unk>` and words that no component has count one each. The words that only other components
        have count one together: the mixture gets their probability from those components.
        """
        word, known = self.index.word[1], [table.knows() for table in self.tables]
        never = (word == BOS) | (word == (UNK if self.vocabulary.closed else BOS))
        foreign = torch.stack(known).any(0) & ~known[k] & (word != UNK) & ~never
        return torch.where(foreign, 1 / foreign.sum().clamp(min=1), 1.0).masked_fill(never, 0)

    def _is_whole(self, k: int, n: int) -> bool:
        return self.tables[k].index.size(n) == self.index.size(n)

    def spread(self, k: int, n: int, values: Tensor, fill: float) -> Tensor:
        """`values` of component k's rows of order n, over the merged rows."""
        return _spread(values, None if self._is_whole(k, n) else self._rows[k][n], self.index.size(n), fill)

    def _layout(self, n: int, rows: int) -> dict[int, tuple[Span, list[Span]]]:
        """By its first history, the span of each block, and of each component's share of it."""
        spans = self.index.spans(n, rows)

        def own_slices(k: int, order: int, merged: Sequence[slice]) -> Sequence[slice]:
            if self._is_whole(k, order):
                return merged
            size = self.tables[k].index.size(order)
            if len(merged) == 1:
                return [slice(0, size)]
            starts = torch.tensor([own.start for own in merged]).to(self.index.device)
            return [slice(*pair) for pair in pairwise([*lower_bounds(self._rows[k][order], starts).tolist(), size])]

        histories, own_rows = zip(*spans, strict=True)
        shares = [
            zip(own_slices(k, n - 1, histories), own_slices(k, n, own_rows), strict=True) for k in range(len(self))
        ]
        return {span[0].start: (span, own) for span, *own in zip(spans, *shares, strict=True)}

    def _slab(self, n: int, block: Block, spans: Sequence[Span]) -> Slab:
        def places(k: int, order: int, own: slice, merged: slice) -> Tensor | None:
            return None if self._is_whole(k, order) else self._rows[k][order][own] - merged.start

        shares = []
        for k, span in enumerate(spans):
            histories, rows = places(k, n - 1, span[0], block.histories), places(k, n, span[1], block.rows)
            own = block if histories is None and rows is None else self.tables[k].index.block(n, span)
            shares.append(Share(own, rows, histories))
        return Slab(self.tables, n, block, shares)

    def blockwise(self, n: int, function: Callable[[Slab], Sequence[Tensor]]) -> list[Tensor]:
        """As `NgramIndex.blockwise`. With gradients, blocks are larger: each costs a pass over the order below."""
        index = self.index
        if not torch.is_grad_enabled():
            layout = self._layout(n, block_rows(index.device))
            spans = [span for span, _ in layout.values()]
            return index.blockwise(n, lambda own: function(self._slab(n, own, layout[own.histories.start][1])), spans)

        def slabs() -> Iterator[Slab]:
            layout = self._layout(n, 4 * block_rows(index.device))
            return (self._slab(n, index.block(n, span), shares) for span, shares in layout.values())

        results = map(function, self.memo(("slabs", n), lambda: list(slabs())) if self.memo.keeps else slabs())
        return [pieces[0] if len(pieces) == 1 else torch.cat(pieces) for pieces in zip(*results, strict=True)]


@dataclass(frozen=True)
class View:
    """A text, and only those rows of the components on which its scores depend. They are the whole model's scores.

    The rows are in memory. `budget` is that of the tables from which they come.
    """

    components: Components
    tokens: Tensor
    matches: list[Tensor]
    budget: Budget

    @classmethod
    def of(cls, tables: Sequence[NgramTable], vocabulary: Vocabulary, tokens: Tensor) -> "View":
        components = Components([table.restrict(tokens) for table in tables], vocabulary)
        view = cls(components, tokens, components.index.match(tokens), tables[0].index.budget)
        components.index.forget_keys()
        view.budget.hold(components, _VIEW_ROW_BYTES * view.rows)
        return view

    @property
    def rows(self) -> int:
        return sum(map(self.components.index.size, self.components.index.orders))

    def own_matches(self, k: int) -> list[Tensor]:
        """As `matches`, but rows of component k's own index."""
        return self.components.tables[k].index.match(self.tokens)

    def histories(self, n: int) -> Tensor:
        """The history of order n of each token that has one in the index."""
        rows = self.matches[n - 1][:-1]
        return rows[(rows >= 0) & (self.tokens[1:] != BOS)]

    def first(self, size: int) -> "View":
        """The same text under the first `size` components."""
        if size == len(self.components):
            return self
        components = Components(self.components.tables[:size], self.components.vocabulary)
        return View(components, self.tokens, components.index.match(self.tokens), self.budget)
