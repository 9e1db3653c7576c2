"""Counting the n-grams of one shard, and making a table of counts."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from ..scale.columns import in_blocks, loaded, row_type
from ..scale.memory import UNLIMITED, Budget
from ..scale.routing import tallied, tally
from ..tensors.ops import changes, run_lengths, take, true_rows
from ..text.vocabulary import BOS, EOS
from .index import NgramIndex
from .merge import OrderColumns, columns_of
from .table import NgramTable

_TALLIES = 1003  # enough for 1,000 discounts
_HALF_INT16 = 1 << 15

Annotate = Callable[[int, Tensor, Tensor], tuple[OrderColumns, dict[str, OrderColumns]]]
"""(n, where each n-gram's occurrences start, sorted by row and position; counts) to more sums, and details."""


class RawCounts(NamedTuple):
    """What adds up over the shards of a text, by order from 0. Order 1 has a row for every word, and only its sums.

    `details[n]` are named levels whose histories are rows of order n.
    """

    tokens: int
    levels: list[OrderColumns]
    details: list[dict[str, OrderColumns]]

    @classmethod
    def of_table(cls, table: NgramTable) -> "RawCounts":
        index, counts = table.index, table["count"]
        levels = [(columns_of(index, n) if n > 1 else {}) | {"count": counts[n]} for n in index.orders]
        return cls(int(counts[0]), [{}, *levels], [{} for _ in counts])


def _sort_keys(tokens: Tensor, unigrams: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """Keys that sort as the tokens do, and the way back. A shard with few enough words takes half the radix passes."""
    seen = unigrams > 0
    words = true_rows(seen).int()
    if len(words) > 2 * _HALF_INT16:
        return tokens, lambda keys: keys
    ranks = seen.cumsum(0).sub_(_HALF_INT16 + 1).short()
    return take(ranks, tokens), lambda keys: take(words, keys.int().add_(_HALF_INT16))


def count_shard(tokens: Tensor, vocabulary_size: int, order: int, annotate: Annotate | None = None) -> RawCounts:
    """Count the n-grams of `tokens` [T], which are sentences from `<s>` to `</s>`.

    The occurrences of order n, sorted, become those of order n + 1 by one stable sort on the word before each. The
    sort keys are single word ids, and the suffix rows come along.
    """
    result = RawCounts(len(tokens), [{}], [{}])

    def add(level: OrderColumns, starts: Tensor) -> None:
        sums, details = annotate(len(result.levels), starts, level["count"]) if annotate else ({}, {})
        result.levels.append(level | sums)
        result.details.append(details)

    unigrams = tally(tokens, vocabulary_size).int()
    keys, word_of = _sort_keys(tokens, unigrams)
    rows, starts = keys.sort(stable=True)
    rows, starts = word_of(rows), starts.int()
    add({"count": unigrams}, starts)
    sentences = int(unigrams[BOS])
    closed = slice(sentences, 2 * sentences)  # the occurrences that start with <s>, and cannot grow to the left
    for n in range(2, order + 1):
        if closed.start:
            starts, rows = (torch.cat([values[: closed.start], values[closed.stop :]]) for values in (starts, rows))
        else:
            starts, rows = starts[closed.stop :], rows[closed.stop :]
        starts = starts - 1
        first, places = take(keys, starts).sort(stable=True)
        suffix = take(rows, places)
        if n < order or annotate:
            starts = take(starts, places)
        del places
        changed = changes(first, suffix)
        heads = true_rows(changed)
        if n < order:
            rows, closed = changed.cumsum(0, dtype=torch.int32).sub_(1), slice(0, int((first == keys[:1]).sum()))
        first, suffix, counts = word_of(take(first, heads)), take(suffix, heads), run_lengths(heads, len(changed))
        del heads, changed
        if n == 2:
            level = {"history": first, "word": suffix}
        else:  # every row below that does not end a sentence is a history, and they come in order
            below = result.levels[-1]
            run = changes(first, take(below["history"], suffix)).cumsum(0, dtype=torch.int32).sub_(1)
            history = take(true_rows(below["word"] != EOS).int(), run)
            level = {"history": history, "word": take(below["word"], suffix), "suffix": suffix}
        add(level | {"count": counts}, starts)
    return result


def _adjusted(index: NgramIndex, n: int, counts: Tensor) -> Tensor:
    """Kneser-Ney's count: how many words precede each n-gram. One that starts with `<s>` keeps its own."""
    if n == index.order:
        return counts
    before = tallied(index.budget, index.suffix(n + 1), index.size(n))

    def of_rows(rows: slice) -> list[Tensor]:
        own = before[rows]
        return [torch.where(own > 0, own, counts[rows])]

    return in_blocks(index.budget, counts, of_rows)[0]


def _tallies(budget: Budget, adjusted: Tensor) -> list[int]:
    totals: list[Tensor] = []

    def of_rows(rows: slice) -> list[Tensor]:
        totals.append(tally(adjusted[rows].clamp(max=_TALLIES - 1), _TALLIES))
        return []

    in_blocks(budget, adjusted, of_rows)
    return torch.stack(totals).sum(0).tolist()


def table_of_counts(name: str, counts: RawCounts, budget: Budget = UNLIMITED) -> NgramTable:
    unigrams = counts.levels[1]["count"]
    index = NgramIndex(len(unigrams), unigrams.device, budget)
    for level in counts.levels[2:]:
        index.append(level["history"], level["word"], level.get("suffix"))
    total = unigrams.new_full((1,), counts.tokens, dtype=row_type(counts.tokens))
    raw = [total, *(level["count"] for level in counts.levels[1:])]
    adjusted = [total, *(_adjusted(index, n, raw[n]) for n in index.orders)]
    adjusted[1] = loaded(adjusted[1]).clone()
    adjusted[1][BOS] = 0
    return NgramTable(name, index, {"count": raw, "adjusted": adjusted}, [_tallies(budget, own) for own in adjusted])


def count_ngrams(name: str, tokens: Tensor, vocabulary_size: int, order: int) -> NgramTable:
    """The table of a text that is in memory."""
    return table_of_counts(name, count_shard(tokens, vocabulary_size, order))
