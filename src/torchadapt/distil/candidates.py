"""The n-grams that are worth a look are chosen here, since there are far too many to look at all."""

import torch
from torch import Tensor

from ..ngram.index import NgramIndex
from ..tensors.ops import take, true_rows
from ..text.vocabulary import BOS, UNK
from .rows import Ranges

_STEPS = 8  # Probabilities are ranked in so many steps for each halving.
_RANKS = 1 << 9  # The last rank is that of a probability of 0, which no candidate has.


def _rank(probabilities: Tensor) -> Tensor:
    return (-_STEPS * probabilities.log2()).nan_to_num(_RANKS).clamp(0, _RANKS - 1).long()


class Candidates:
    """The candidates after a context are the likeliest followers of that context without its first word.

    The contexts are the top order of `index`, and so are those followers. `visits` weighs each row as a context, and
    `probabilities` as a follower. A pair is a candidate if the product of the two is above a threshold, which is set so
    that there are at most `total`. No candidate holds `<unk>` or predicts `<s>`.
    """

    def __init__(self, index: NgramIndex, visits: Tensor, probabilities: Tensor, total: int) -> None:
        top = index.order
        words, has_unknown = index.word[top], index.holds(UNK)[top]
        ranks = _rank(probabilities.masked_fill(has_unknown | (words == BOS), 0))
        keys, by_rank = (index.history[top].long() * _RANKS + ranks).sort(stable=True)
        self._suffix, self._words = by_rank.int(), take(words, by_rank)
        visited = true_rows((visits > 0) & ~has_unknown)
        least_keys = take(index.suffix(top), visited).long() * _RANKS
        firsts, rarity = torch.searchsorted(keys, least_keys), _rank(take(visits, visited) / visits.sum())

        def lengths_within(limit: int) -> Tensor:
            """Count each context's followers whose rank and its own add up to less than `limit`."""
            return torch.searchsorted(keys, least_keys + (limit - rarity).clamp(0, _RANKS - 1)) - firsts

        limit = 0
        for bit in reversed(range(_RANKS.bit_length())):
            if lengths_within(limit + (1 << bit)).sum() <= total:
                limit += 1 << bit
        none = firsts.new_zeros(len(visits))
        self.ranges = Ranges(none.index_copy(0, visited, firsts), none.index_copy(0, visited, lengths_within(limit)))

    def of(self, contexts: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return for each candidate after `contexts` [B] the place of its context there, its word and its suffix."""
        places, owner = self.ranges.within(contexts)
        return owner, take(self._words, places), take(self._suffix, places)
