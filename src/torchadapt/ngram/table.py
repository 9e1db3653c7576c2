"""A table is an index with named columns, and holds the data of one component."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from torch import Tensor

from ..scale.columns import loaded
from .index import NgramIndex


@dataclass(frozen=True, eq=False)
class NgramTable:
    """`columns[name][n]` is aligned with the rows of order n.

    Counted text has `count` (raw), `adjusted` (Kneser-Ney's) and, after a cut-off, `cut` (the adjusted count that each
    history lost). A finished model has `probability` and `backoff`, not as logarithms, and `listed` (whether its source
    had the n-gram). `tallies[n][k]` is the number of n-grams with adjusted count k in the whole text.
    """

    name: str
    index: NgramIndex
    columns: dict[str, list[Tensor]]
    tallies: list[list[int]] = field(default_factory=list)

    def __getitem__(self, name: str) -> list[Tensor]:
        return self.columns[name]

    @property
    def has_counts(self) -> bool:
        return "count" in self.columns

    def knows(self) -> Tensor:
        """Tell whether the source had each word [V]."""
        return self["count"][1] > 0 if self.has_counts else self["listed"][1]

    def _subset(self, index: NgramIndex, rows: Sequence[Tensor]) -> "NgramTable":
        columns = {
            name: [*by_order[:2], *map(index.picked, by_order[2:], rows[2:])] for name, by_order in self.columns.items()
        }
        return replace(self, index=index, columns=columns)

    def select(self, keep: Sequence[Tensor]) -> "NgramTable":
        """Return the table of the rows where `keep[n]` is true, as `NgramIndex.select` does."""
        return self._subset(*self.index.select(keep))

    def restrict(self, tokens: Tensor) -> "NgramTable":
        """Return, in memory, only the rows on which the scores of `tokens` [T] depend."""
        return self._subset(*self.index.restrict(tokens))

    def loaded(self) -> "NgramTable":
        """Return the table with all its columns in memory."""
        columns = {name: list(map(loaded, by_order)) for name, by_order in self.columns.items()}
        return replace(self, index=self.index.loaded(), columns=columns)
