"""The components of a mixture lie on one merged index, which is worked through in blocks.

A component is the table of one corpus or finished model. Throughout, k numbers a component and n is an order.
"""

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


@dataclass(eq=False)
class Memo:
    """A memo keeps what does not depend on a parameter from one tuning step to the next.

    It stores nothing while gradients are off, or while `enabled` is false.
    """

    enabled: bool = True
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key in self._known:
            return self._known[key]
        value = compute()
        if self.enabled and torch.is_grad_enabled():
            self._known[key] = value
        return value


@dataclass(frozen=True)
class Share:
    """A share is what one component has of a block of the merged index.

    `block` is in the component's index. `rows` and `histories` say where its rows and histories lie in the merged
    block, and are None where the component has all of them.
    """

    block: Block
    rows: Tensor | None
    histories: Tensor | None


@dataclass(frozen=True)
class Slab:
    """A slab is a block of order n of the merged index, with each component's share of it."""

    tables: list[NgramTable]
    n: int
    block: Block
    shares: list[Share]
    memo: Memo = field(default_factory=Memo)

    def by_row(self, k: int, values: Tensor, fill: float) -> Tensor:
        """Spread `values` of component k's rows over the block's rows. The rows that it lacks get `fill`."""
        return _spread(values, self.shares[k].rows, len(self.block.history), fill)

    def by_history(self, k: int, values: Tensor, fill: float) -> Tensor:
        """Spread `values` of component k's histories over the block's histories. Those that it lacks get `fill`."""
        return _spread(values, self.shares[k].histories, self.block.size, fill)


def _spread(values: Tensor, places: Tensor | None, size: int, fill: float) -> Tensor:
    if places is None:
        return values
    return values.new_full((size, *values.shape[1:]), fill).index_copy_(0, places.long(), values)


class Components:
    """This holds tables of one vocabulary and order, the union of their indexes, and the place of their rows in it."""

    def __init__(self, tables: Sequence[NgramTable], vocabulary: Vocabulary) -> None:
        self.tables = list(tables)
        self.vocabulary = vocabulary
        self.index, self._rows = merge([table.index for table in tables]) if len(tables) > 1 else (tables[0].index, [])
        self.memo = Memo()

    def __len__(self) -> int:
        return len(self.tables)

    def floor(self, k: int) -> Tensor:
        """Return each word's claim [V] on the probability that component k keeps for unseen events.

        Its own words, `<unk>` and words that no component has count one each. The words that only other components
        have count one together: the mixture gets their probability from those components.
        """
        word, known = self.index.word[1], [table.knows() for table in self.tables]
        never = (word == BOS) | (word == UNK) if self.vocabulary.closed else word == BOS
        foreign = torch.stack(known).any(0) & ~known[k] & (word != UNK) & ~never
        return torch.where(foreign, 1 / foreign.sum().clamp(min=1), 1.0).masked_fill(never, 0)

    def _is_whole(self, k: int, n: int) -> bool:
        """Say whether component k has every merged row of order n."""
        return self.tables[k].index.size(n) == self.index.size(n)

    def spread(self, k: int, n: int, values: Tensor, fill: float) -> Tensor:
        """Spread `values` of component k's rows of order n over the merged rows. The rows that it lacks get `fill`."""
        return _spread(values, None if self._is_whole(k, n) else self._rows[k][n], self.index.size(n), fill)

    def _component_slices(self, k: int, n: int, merged: Sequence[slice]) -> Sequence[slice]:
        """Return component k's rows within each of the `merged` slices, which together cover order n."""
        if self._is_whole(k, n):
            return merged
        size = self.tables[k].index.size(n)
        if len(merged) == 1:
            return [slice(0, size)]
        starts = torch.tensor([rows.start for rows in merged]).to(self.index.device)
        return [slice(*pair) for pair in pairwise([*lower_bounds(self._rows[k][n], starts).tolist(), size])]

    def _layout(self, n: int, rows_per_block: int) -> dict[int, tuple[Span, list[Span]]]:
        """Map the first history of each block of order n to the block's span and the spans of its shares."""
        spans = self.index.spans(n, rows_per_block)
        histories, rows = zip(*spans, strict=True)
        by_component = [
            zip(self._component_slices(k, n - 1, histories), self._component_slices(k, n, rows), strict=True)
            for k in range(len(self))
        ]
        return {span[0].start: (span, shares) for span, *shares in zip(spans, *by_component, strict=True)}

    def _places(self, k: int, n: int, rows: slice, merged: slice) -> Tensor | None:
        """Return where component k's `rows` of order n lie within the `merged` rows, or None if it has them all."""
        return None if self._is_whole(k, n) else self._rows[k][n][rows] - merged.start

    def _slab(self, n: int, block: Block, share_spans: Sequence[Span]) -> Slab:
        shares = []
        for k, span in enumerate(share_spans):
            histories, rows = self._places(k, n - 1, span[0], block.histories), self._places(k, n, span[1], block.rows)
            component_block = block if histories is None and rows is None else self.tables[k].index.block(n, span)
            shares.append(Share(component_block, rows, histories))
        return Slab(self.tables, n, block, shares)

    def blockwise(self, n: int, function: Callable[[Slab], Sequence[Tensor]]) -> list[Tensor]:
        """Call `function` on each slab of order n and join its results, as `NgramIndex.blockwise` does for blocks.

        With gradients the blocks are larger, because each of them costs a pass over the order below.
        """
        if not torch.is_grad_enabled():
            layout = self._layout(n, block_rows(self.index.device))
            return self.index.blockwise(
                n,
                lambda block: function(self._slab(n, block, layout[block.histories.start][1])),
                [span for span, _ in layout.values()],
            )

        def slabs() -> Iterator[Slab]:
            layout = self._layout(n, 4 * block_rows(self.index.device))
            return (self._slab(n, self.index.block(n, span), shares) for span, shares in layout.values())

        results = map(function, self.memo(("slabs", n), lambda: list(slabs())) if self.memo.enabled else slabs())
        return [pieces[0] if len(pieces) == 1 else torch.cat(pieces) for pieces in zip(*results, strict=True)]


@dataclass(frozen=True)
class View:
    """A view is a text with only those rows of the components on which its scores depend.

    The text gets the same scores as under the whole model. `matches[n]` [T] is the merged row of the n-gram that ends
    at each of `tokens` [T], or -1. The rows are in memory. `budget` is that of the tables from which they come.
    """

    components: Components
    tokens: Tensor
    matches: list[Tensor]
    budget: Budget

    @classmethod
    def of(cls, tables: Sequence[NgramTable], vocabulary: Vocabulary, tokens: Tensor) -> "View":
        """Restrict `tables` to the rows that `tokens` [T] need."""
        components = Components([table.restrict(tokens) for table in tables], vocabulary)
        view = cls(components, tokens, components.index.match(tokens), tables[0].index.budget)
        components.index.forget_keys()
        view.budget.hold(components, _VIEW_ROW_BYTES * view.rows)
        return view

    @property
    def rows(self) -> int:
        return sum(map(self.components.index.size, self.components.index.orders))

    def histories(self, n: int) -> Tensor:
        """Return the row of the history of order n for each token whose history is in the index."""
        rows = self.matches[n - 1][:-1]
        return rows[(rows >= 0) & (self.tokens[1:] != BOS)]

    def first(self, size: int) -> "View":
        """Return the view of the same text under the first `size` components."""
        if size == len(self.components):
            return self
        components = Components(self.components.tables[:size], self.components.vocabulary)
        return View(components, self.tokens, components.index.match(self.tokens), self.budget)
