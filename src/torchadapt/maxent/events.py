"""Text as weighted n-grams: all that a likelihood needs of it."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..ngram.table import NgramTable
from ..tensors.ops import take, true_rows
from ..text.vocabulary import BOS, UNK


def windows(tokens: Tensor, order: int) -> Tensor:
    """The n-gram [T, order] that ends at each token, padded with -1 where the sentence starts."""
    columns, inside = [tokens], (tokens != BOS) & (tokens >= 0)
    for back in range(1, order):
        columns.append(tokens.roll(back).where(inside, -1))
        inside = (columns[-1] != BOS) & (columns[-1] >= 0)
    return torch.stack(columns[::-1], 1)


@dataclass(frozen=True)
class Events:
    """`ngrams` [E, order] as `windows` gives them, each `counts` [E] times."""

    ngrams: Tensor
    counts: Tensor

    @classmethod
    def of_dev(cls, tokens: Tensor, order: int) -> "Events":
        """The tokens that enter the perplexity."""
        ngrams = windows(tokens, order)[(tokens != BOS) & (tokens != UNK)]
        return cls(ngrams, torch.ones(len(ngrams), device=tokens.device))

    @classmethod
    def of_table(cls, table: NgramTable, closed: bool) -> "Events":
        """The n-grams of the top order, and the shorter ones that start a sentence."""
        index, ngrams, counts = table.index, [], []
        opens = index.holds(BOS)
        for n in index.orders:
            keep = (index.word[n] != BOS) & (index.word[n] != (UNK if closed else BOS)) & (table["count"][n] > 0)
            rows = true_rows(keep if n == index.order else keep & opens[n])
            ngrams.append(pad(index.ngrams(n, rows), (index.order - n, 0), value=-1))
            counts.append(take(table["count"][n], rows).float())
        return cls(torch.cat(ngrams), torch.cat(counts))
