"""Counting n-grams."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from ..device import take, true_rows
from ..text.vocabulary import BOS, EOS, UNK
from .index import NgramIndex
from .table import NgramTable

_TALLIES = 1003  # enough for 1,000 discounts

Annotate = Callable[[int, Tensor, Tensor], dict[str, Tensor]]
"""(n, where each n-gram's occurrences start, sorted by row and position; counts) to more columns of order n."""


def changes(*columns: Tensor) -> Tensor:
    """Whether each row differs from the one before it."""
    changed = torch.ones(len(columns[0]), dtype=torch.bool, device=columns[0].device)
    torch.ne(columns[0][1:], columns[0][:-1], out=changed[1:])
    for values in columns[1:]:
        changed[1:] |= values[1:] != values[:-1]
    return changed


def _tally(values: Tensor, size: int) -> Tensor:
    ones = torch.ones(1, dtype=torch.int32, device=values.device)
    return ones.new_zeros(size).index_add_(0, values, ones.expand(len(values)))


def count_ngrams(
    name: str, tokens: Tensor, vocabulary_size: int, order: int, annotate: Annotate | None = None
) -> NgramTable:
    """Index and count the n-grams of `tokens` [T], which are sentences from `<s>` to `</s>`.

    The occurrences of order n, sorted, become those of order n + 1 by one stable sort on the word before each. The
    sort keys are single word ids, and the suffix rows come along.
    """
    index = NgramIndex(vocabulary_size, tokens.device)
    rows, starts = tokens.sort(stable=True)
    starts = starts.int()
    counts = [tokens.new_full((1,), len(tokens)), _tally(rows, vocabulary_size)]
    adjusted = [counts[0]]
    extra = [annotate(1, starts, counts[1])] if annotate else []
    sentences = int(counts[1][BOS])
    # The n-grams that start with <s> cannot grow to the left. They are rows `opening`, and occurrences `closed`.
    opening, closed = slice(BOS, BOS + 1), slice(sentences, 2 * sentences)
    for n in range(2, order + 1):
        if closed.start:
            starts, rows = (torch.cat([values[: closed.start], values[closed.stop :]]) for values in (starts, rows))
        else:
            starts, rows = starts[closed.stop :], rows[closed.stop :]
        starts = starts - 1
        first, places = take(tokens, starts).sort(stable=True)
        suffix = take(rows, places)
        if n < order or annotate:
            starts = take(starts, places)
        del places
        changed = changes(first, suffix)
        heads = true_rows(changed)
        counts.append(torch.diff(heads, append=heads.new_full((1,), len(changed))).int())
        if n < order:
            rows = changed.cumsum(0, dtype=torch.int32).sub_(1)
        opened = int((first == BOS).sum())
        first, suffix = take(first, heads), take(suffix, heads)
        del heads, changed
        if n == 2:
            history = first
        else:  # every row below that does not end a sentence is a history, and they come in order
            run = changes(first, take(index.history[n - 1], suffix)).cumsum(0, dtype=torch.int32).sub_(1)
            history = take(true_rows(index.word[n - 1] != EOS).int(), run)
        index.append(history, take(index.word[n - 1], suffix), suffix)
        adjusted.append(_tally(suffix, index.size(n - 1)))
        adjusted[-1][opening] = counts[n - 1][opening]
        opening, closed = slice(0, int((first == BOS).sum())), slice(0, opened)
        if annotate:
            extra.append(annotate(n, starts, counts[n]))
    adjusted.append(counts[order].clone() if order == 1 else counts[order])
    adjusted[1][BOS] = 0
    columns = {"count": counts, "adjusted": adjusted}
    for key in extra[0] if extra else ():
        columns[key] = [extra[0][key].new_zeros(1), *(of_order[key] for of_order in extra)]
    tallies = [_tally(values.clamp(max=_TALLIES - 1), _TALLIES).tolist() for values in adjusted]
    return NgramTable(name, index, columns, tallies)


def apply_cutoffs(table: NgramTable, cutoffs: Sequence[int], closed: bool) -> NgramTable:
    """Drop the n-grams of order n > 1 seen at most `cutoffs[n - 1]` times, and if `closed` all that hold `<unk>`.

    The last cut-off serves all higher orders. What a history loses by a cut-off goes to its back-off weight.
    """
    if not closed and not any(cutoffs):
        return table
    index, adjusted = table.index, table["adjusted"]
    keep = [table["count"][0] > 0, index.word[1] >= 0]
    keep += [table["count"][n] > (cutoffs[min(n, len(cutoffs)) - 1] if cutoffs else 0) for n in index.orders[1:]]
    if closed:
        unknown = index.holds(UNK)
        adjusted = [values.masked_fill(mask, 0) for values, mask in zip(adjusted, unknown, strict=True)]
        keep[2:] = [kept & ~mask for kept, mask in zip(keep[2:], unknown[2:], strict=True)]
    cut = [torch.zeros_like(values) for values in adjusted]
    for n in index.orders:
        cut[n - 1].index_add_(0, index.history[n], adjusted[n].masked_fill(keep[n], 0))
    return replace(table, columns=table.columns | {"adjusted": adjusted, "cut": cut}).select(keep)
