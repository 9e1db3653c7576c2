"""This module counts the n-grams of one shard, and makes a table of counts."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from ..scale.columns import blocks_of, in_blocks, loaded, row_type
from ..scale.memory import UNLIMITED, Budget
from ..scale.routing import tallied, tally
from ..scale.threads import tensor_map, threads_for
from ..tensors.ops import changes, run_lengths, take, true_rows
from ..text.vocabulary import BOS, EOS
from .index import NgramIndex
from .merge import OrderColumns, columns_of
from .table import NgramTable

_TALLIES = 1003  # These are enough for 1,000 discounts.
_HALF_INT16 = 1 << 15

Annotate = Callable[[int, Tensor, Tensor], tuple[OrderColumns, dict[str, OrderColumns]]]
"""Such a function adds to the counts of one order. It gets n, the starts of all occurrences, sorted by row and
position, and the count of each row. It returns more columns of sums, and the order's `RawCounts.part_counts`."""


class RawCounts(NamedTuple):
    """These counts add up over the shards of a text. Both lists are indexed by order, from 0.

    `ngrams[n]` holds the n-grams and their sums. Order 1 has a row for every word, and only the sums.
    `part_counts[n][field]` says how often n-grams occur in the parts, such as documents, into which a field divides
    the text. There `history` is a row of order n, and `word` is the number of a part.
    """

    tokens: int
    ngrams: list[OrderColumns]
    part_counts: list[dict[str, OrderColumns]]

    @classmethod
    def of_table(cls, table: NgramTable) -> "RawCounts":
        index, counts = table.index, table["count"]
        ngrams = [(columns_of(index, n) if n > 1 else {}) | {"count": counts[n]} for n in index.orders]
        return cls(int(counts[0]), [{}, *ngrams], [{} for _ in counts])


def _sort_keys(tokens: Tensor, unigrams: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """Return keys [T] that sort as the tokens do, and a function that turns keys back into words.

    A shard with few enough words gets 16-bit keys, which take half the radix passes.
    """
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

    def add(columns: OrderColumns, starts: Tensor) -> None:
        sums, part_counts = annotate(len(result.ngrams), starts, columns["count"]) if annotate else ({}, {})
        result.ngrams.append(columns | sums)
        result.part_counts.append(part_counts)

    unigrams = tally(tokens, vocabulary_size).int()
    keys, word_of = _sort_keys(tokens, unigrams)
    rows, starts = keys.sort(stable=True)
    rows, starts = word_of(rows), starts.int()
    add({"count": unigrams}, starts)
    sentences = int(unigrams[BOS])
    at_bos = slice(sentences, 2 * sentences)  # These occurrences start with <s>, so they cannot grow to the left.
    for n in range(2, order + 1):
        if at_bos.start:
            starts, rows = (torch.cat([values[: at_bos.start], values[at_bos.stop :]]) for values in (starts, rows))
        else:
            starts, rows = starts[at_bos.stop :], rows[at_bos.stop :]
        starts = starts - 1
        first, places = take(keys, starts).sort(stable=True)
        suffix = take(rows, places)
        if n < order or annotate:
            starts = take(starts, places)
        del places
        changed = changes(first, suffix)
        heads = true_rows(changed)
        if n < order:
            rows, at_bos = changed.cumsum(0, dtype=torch.int32).sub_(1), slice(0, int((first == keys[:1]).sum()))
        first, suffix, counts = word_of(take(first, heads)), take(suffix, heads), run_lengths(heads, len(changed))
        del heads, changed
        if n == 2:
            columns = {"history": first, "word": suffix}
        else:  # Every row below that does not end a sentence is a history, and they come in order.
            below = result.ngrams[-1]
            run = changes(first, take(below["history"], suffix)).cumsum(0, dtype=torch.int32).sub_(1)
            history = take(true_rows(below["word"] != EOS).int(), run)
            columns = {"history": history, "word": take(below["word"], suffix), "suffix": suffix}
        add(columns | {"count": counts}, starts)
    return result


def _adjusted(index: NgramIndex, n: int, counts: Tensor) -> Tensor:
    """Return Kneser-Ney's counts, which say how many distinct words precede each n-gram.

    An n-gram of the top order, or one that starts with `<s>`, keeps its raw count.
    """
    if n == index.order:
        return counts
    predecessors = tallied(index.budget, index.suffix(n + 1), index.size(n))

    def of_rows(rows: slice) -> list[Tensor]:
        preceding = predecessors[rows]
        return [torch.where(preceding > 0, preceding, counts[rows])]

    return in_blocks(index.budget, counts, of_rows)[0]


def _tallies(budget: Budget, adjusted: Tensor) -> list[int]:
    """Count the n-grams that have each adjusted count. The last tally includes all higher counts."""
    by_block = tensor_map(
        lambda rows: tally(adjusted[rows].clamp(max=_TALLIES - 1), _TALLIES),
        blocks_of(adjusted),
        threads_for(budget, adjusted.device),
    )
    return torch.stack(list(by_block)).sum(0).tolist()


def table_of_counts(name: str, counts: RawCounts, budget: Budget = UNLIMITED) -> NgramTable:
    """Index the counted n-grams, and add Kneser-Ney's adjusted counts and their tallies."""
    unigrams = counts.ngrams[1]["count"]
    index = NgramIndex(len(unigrams), unigrams.device, budget)
    for columns in counts.ngrams[2:]:
        index.append(columns["history"], columns["word"], columns.get("suffix"))
    total = unigrams.new_full((1,), counts.tokens, dtype=row_type(counts.tokens))
    raw = [total, *(columns["count"] for columns in counts.ngrams[1:])]
    adjusted = [total, *(_adjusted(index, n, raw[n]) for n in index.orders)]
    adjusted[1] = loaded(adjusted[1]).clone()
    adjusted[1][BOS] = 0
    return NgramTable(
        name, index, {"count": raw, "adjusted": adjusted}, [_tallies(budget, values) for values in adjusted]
    )


def count_ngrams(name: str, tokens: Tensor, vocabulary_size: int, order: int) -> NgramTable:
    """Count `tokens` [T], a text that is in memory, into a table."""
    return table_of_counts(name, count_shard(tokens, vocabulary_size, order))
