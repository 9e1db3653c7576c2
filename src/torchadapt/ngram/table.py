"""A table is an index with named columns, and holds the data of one component."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from torch import Tensor

from ..scale.columns import loaded, lower_bounds
from .index import NgramIndex


@dataclass(frozen=True, eq=False)
class NgramTable:
    """`columns[name][n]` is aligned with the rows of order n.

    Counted text has `count` (raw), `adjusted` (Kneser-Ney's) and, after a cut-off, `cut` (the adjusted count that each
    history lost). A finished model has `probability` and `backoff`, not as logarithms, and `listed` (whether its source
    had the n-gram). `tallies[n][k]` is the number of n-grams with adjusted count k in the whole text.

    Counts that are to be weighted keep the table from before the cut-offs as `uncut`. Their column `uncut_row` is each
    n-gram's row there, and its column `kept` says which rows survived.
    """

    name: str
    index: NgramIndex
    columns: dict[str, list[Tensor]]
    tallies: list[list[int]] = field(default_factory=list)
    uncut: "NgramTable | None" = None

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

    def select_keeping_uncut(self, keep: Sequence[Tensor]) -> "NgramTable":
        """Return what `select` does, with this table as its `uncut`."""
        index, rows = self.index.select(keep)
        selected, uncut = self._subset(index, rows), replace(self, columns=self.columns | {"kept": list(keep)})
        return replace(selected, columns=selected.columns | {"uncut_row": rows}, uncut=uncut)

    def restrict(self, tokens: Tensor) -> "NgramTable":
        """Return, in memory, only the rows on which the scores of `tokens` [T] depend."""
        restricted = self._subset(*self.index.restrict(tokens))
        if self.uncut is None:
            return restricted
        index, rows = self.uncut.index.restrict(tokens)
        places = list(map(lower_bounds, rows, restricted["uncut_row"]))
        columns = restricted.columns | {"uncut_row": places}
        return replace(restricted, columns=columns, uncut=self.uncut._subset(index, rows))

    def loaded(self) -> "NgramTable":
        """Return the table with all its columns in memory."""
        columns = {name: list(map(loaded, by_order)) for name, by_order in self.columns.items()}
        return replace(self, index=self.index.loaded(), columns=columns)
