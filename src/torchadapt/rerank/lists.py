"""This module holds N-best lists in flat arrays. It imports no torch."""

from dataclasses import dataclass
from itertools import compress

import numpy as np


@dataclass(frozen=True, eq=False)
class NbestLists:
    """Utterance u has the hypotheses `bounds[u]` to `bounds[u + 1]`. It has at least one, and the best comes first."""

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
        """Return the lists for which the mask `keep` [U] is true."""
        keep_hypothesis = np.repeat(keep, self.lengths)
        return NbestLists(
            name=self.name,
            ids=list(compress(self.ids, keep)),
            texts=list(compress(self.texts, keep_hypothesis)),
            scores=self.scores[keep_hypothesis],
            bounds=np.append(0, self.lengths[keep].cumsum()),
            references=list(compress(self.references, keep)),
        )
