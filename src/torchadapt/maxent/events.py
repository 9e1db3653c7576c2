"""This module turns text into weighted n-grams, which are all that a likelihood needs of it."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..ngram.table import NgramTable
from ..tensors.ops import take, true_rows
from ..text.vocabulary import BOS, UNK


def windows(tokens: Tensor, order: int) -> Tensor:
    """Return the n-gram [T, order] that ends at each of `tokens` [T], padded with -1 where the sentence starts."""
    columns = [tokens]
    for back in range(1, order):
        inside_sentence = (columns[-1] != BOS) & (columns[-1] >= 0)
        columns.append(tokens.roll(back).where(inside_sentence, -1))
    return torch.stack(columns[::-1], 1)


@dataclass(frozen=True)
class Events:
    """A text has the `ngrams` [E, order], padded as `windows` pads them, and each occurs `counts` [E] times."""

    ngrams: Tensor
    counts: Tensor

    @classmethod
    def of_dev(cls, tokens: Tensor, order: int) -> "Events":
        """Make an event of each of `tokens` [T] that enters the perplexity."""
        ngrams = windows(tokens, order)[(tokens != BOS) & (tokens != UNK)]
        return cls(ngrams, torch.ones(len(ngrams), device=tokens.device))

    @classmethod
    def of_table(cls, table: NgramTable, closed: bool) -> "Events":
        """Make events of the n-grams of the top order, and of the shorter ones that start a sentence.

        No event predicts `<s>`, and none predicts `<unk>` if the vocabulary is `closed`.
        """
        index, ngrams, counts = table.index, [], []
        starts_sentence = index.holds(BOS)
        for n in index.orders:
            keep = (index.word[n] != BOS) & (index.word[n] != (UNK if closed else BOS)) & (table["count"][n] > 0)
            rows = true_rows(keep if n == index.order else keep & starts_sentence[n])
            ngrams.append(pad(index.ngrams(n, rows), (index.order - n, 0), value=-1))
            counts.append(take(table["count"][n], rows).float())
        return cls(torch.cat(ngrams), torch.cat(counts))
