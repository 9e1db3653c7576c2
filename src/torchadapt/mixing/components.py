"""Components on one merged index."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..ngram.index import Block, merge
from ..ngram.table import NgramTable
from ..text.vocabulary import BOS, UNK, Vocabulary

T = TypeVar("T")


class Components:
    """Tables of one vocabulary and order, the union of their indexes, and where each table's rows are in it."""

    def __init__(self, tables: Sequence[NgramTable], vocabulary: Vocabulary) -> None:
        self.tables = list(tables)
        self.vocabulary = vocabulary
        self.index, self._rows = (tables[0].index, []) if len(tables) == 1 else merge([t.index for t in tables])
        self._memo: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return len(self.tables)

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Keep what does not depend on a parameter from one tuning step to the next."""
        if not torch.is_grad_enabled():
            return self._memo[key] if key in self._memo else compute()
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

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
        if self._is_whole(k, n):
            return values
        merged = values.new_full((self.index.size(n), *values.shape[1:]), fill)
        return merged.index_copy_(0, self._rows[k][n].long(), values)

    def within(self, k: int, n: int, block: Block) -> tuple[slice, Tensor | None]:
        """Component k's rows in this block, and their places in it (None if they are all of it)."""
        if self._is_whole(k, n):
            return block.rows, None
        rows = self._rows[k][n]
        if block.rows == slice(0, self.index.size(n)):
            return slice(0, len(rows)), rows
        edges = torch.tensor([block.rows.start, block.rows.stop], dtype=rows.dtype).to(rows.device)
        own = slice(*torch.searchsorted(rows, edges).tolist())
        return own, rows[own] - block.rows.start


@dataclass(frozen=True)
class View:
    """A text, and only those rows of the components on which its scores depend. They are the whole model's scores."""

    components: Components
    tokens: Tensor
    matches: list[Tensor]

    @classmethod
    def of(cls, tables: Sequence[NgramTable], vocabulary: Vocabulary, tokens: Tensor) -> "View":
        components = Components([table.restrict(tokens) for table in tables], vocabulary)
        return cls(components, tokens, components.index.match(tokens))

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
        return View(components, self.tokens, components.index.match(self.tokens))
