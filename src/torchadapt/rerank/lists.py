"""N-best lists. Imports no torch."""

from dataclasses import dataclass
from itertools import compress

import numpy as np


@dataclass(frozen=True, eq=False)
class NbestLists:
    """Utterance u has hypotheses `bounds[u]` to `bounds[u + 1]`: at least one, highest score first."""

    name: str
    ids: list[str]
    texts: list[str]
    scores: np.ndarray
    bounds: np.ndarray
    references: list[str | None]

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.bounds)

    def select(self, keep: np.ndarray) -> "NbestLists":
        each, bounds = np.repeat(keep, self.lengths), np.append(0, self.lengths[keep].cumsum())
        ids, references = list(compress(self.ids, keep)), list(compress(self.references, keep))
        return NbestLists(self.name, ids, list(compress(self.texts, each)), self.scores[each], bounds, references)
