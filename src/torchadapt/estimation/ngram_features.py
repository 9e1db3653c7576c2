"""These functions compute the features of n-grams (Hsu and Glass, 2008, table 1)."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from ..ngram.counts import RawCounts
from ..ngram.index import NgramIndex
from ..ngram.merge import OrderColumns
from ..ngram.table import NgramTable
from ..scale.columns import block_rows, in_blocks, joined, loaded, lower_bounds, slices
from ..scale.memory import Budget
from ..tensors.ops import changes, narrow, run_lengths, take, true_rows, wide

_UNSEEN_COUNT = 0.5
_ONE = 1 << 20  # Sums are in fixed point, so that they do not depend on where the shards end.


def wanted_by_field(features: Sequence[str]) -> dict[str, list[str]]:
    """Return the kinds of column that these features need, for each field that partitions the text."""
    needs = sorted({feature.replace("word_entropy", "entropy").partition(":") for feature in features})
    return {field: [kind for kind, _, its_field in needs if its_field == field] for _, _, field in needs if field}


def _mass(counts: Tensor) -> Tensor:
    """Return c log c for each count c, in fixed point."""
    values = wide(counts)
    return values.xlogy_(values).mul_(_ONE).round_().long().to(counts.device)


def _add_parts_(parts: Tensor, mass: Tensor, rows: Tensor, counts: Tensor) -> None:
    """For each of `rows`, note one more part, which has the n-gram `counts` times."""
    parts.index_add_(0, rows, parts.new_ones(1).expand(len(rows)))
    repeated = true_rows(counts > 1)
    mass.index_add_(0, take(rows, repeated), _mass(take(counts, repeated)))


class Parts(NamedTuple):
    """`of_token` [T] is the part of each token of a shard, among `size` parts. With `in_order` it never falls."""

    of_token: Tensor
    size: int
    in_order: bool


class Annotator(NamedTuple):
    """An annotator adds to a shard's counts the sums that features are made of.

    `parts` and `topics` are by field, and `topics` [T] say how far each token is a topic word. With `is_whole_text`,
    there is no other shard.
    """

    parts: dict[str, Parts]
    topics: dict[str, Tensor]
    is_whole_text: bool

    def __call__(self, n: int, starts: Tensor, counts: Tensor) -> tuple[OrderColumns, dict[str, OrderColumns]]:
        """Return the sums for each row of order n, and by field the counts by part that cannot be summed up yet.

        Those are the counts of the parts that may go on in another shard. `starts` are the positions of the n-grams'
        occurrences, sorted by row, and `counts` say how many each row has.
        """
        rows = torch.repeat_interleave(counts, output_size=len(starts))
        sums: OrderColumns = {}
        unfinished: dict[str, OrderColumns] = {}
        for field, parts in self.parts.items():
            by_part = _count_by_part(parts, rows, starts, counts)
            if not self.is_whole_text:
                at_edge = (by_part["word"] == parts.of_token[0]) | (by_part["word"] == parts.of_token[-1])
                may_go_on = at_edge if parts.in_order else torch.ones_like(at_edge)
                unfinished[field], by_part = (
                    {name: take(values, chosen) for name, values in by_part.items()}
                    for chosen in (true_rows(may_go_on), true_rows(~may_go_on))
                )
            num_parts, mass = torch.zeros_like(counts), torch.zeros_like(counts, dtype=torch.int64)
            _add_parts_(num_parts, mass, by_part["history"], by_part["count"])
            sums[f"parts:{field}"], sums[f"mass:{field}"] = num_parts, mass
        for field, labels in self.topics.items():
            of_last_word = take(labels, starts + (n - 1)).mul_(_ONE).round_().long()
            sums[f"topic:{field}"] = of_last_word.new_zeros(len(counts)).index_add_(0, rows, of_last_word)
        return sums, unfinished


def _count_by_part(parts: Parts, rows: Tensor, starts: Tensor, counts: Tensor) -> OrderColumns:
    """Count each n-gram in each part. To merge as n-grams do, its row is the `history` and the part the `word`."""
    part = take(parts.of_token, starts)
    if not parts.in_order:
        repeated = true_rows(take(counts, rows) > 1)
        keys = take(rows, repeated).long().mul_(parts.size).add_(take(part, repeated)).sort()[0]
        part.index_copy_(0, repeated, (keys % parts.size).int())
    heads = true_rows(changes(rows, part))
    return {"history": take(rows, heads), "word": take(part, heads), "count": run_lengths(heads, len(rows))}


def _columns_of_field(
    sums: OrderColumns, unfinished: OrderColumns | None, field: str, kinds: list[str], size: int, budget: Budget
) -> list[Tensor]:
    """Return a column for each of `kinds`. The entropy over `size` parts is (C log C - sum c log c) / (C log size)."""
    total, unfinished_of_block = sums["count"], {}
    if unfinished:
        starts = torch.arange(0, len(total), block_rows(total.device), device=total.device)
        edges = [*lower_bounds(unfinished["history"], starts).tolist(), len(unfinished["history"])]
        unfinished_of_block = {
            start: slice(*pair) for start, pair in zip(starts.tolist(), pairwise(edges), strict=True)
        }

    def of_rows(rows: slice) -> list[Tensor]:
        counts, columns = total[rows], {}
        scale = counts.clamp(min=1).float() * _ONE
        if "topic" in kinds:
            columns["topic"] = sums[f"topic:{field}"][rows] / scale
        if size:
            parts, mass = (sums[f"{name}:{field}"][rows].clone() for name in ("parts", "mass"))
            if unfinished and (entries := unfinished_of_block.get(rows.start)):
                _add_parts_(parts, mass, unfinished["history"][entries] - rows.start, unfinished["count"][entries])
            columns["frequency"] = parts / size
            columns["entropy"] = narrow(_mass(counts) - mass, scale) / (scale * math.log(max(size, 2)))
        return [columns[kind] for kind in kinds]

    return in_blocks(budget, total, of_rows)


def feature_columns(
    counts: RawCounts, wanted: Mapping[str, list[str]], sizes: Mapping[str, int], budget: Budget
) -> dict[str, list[Tensor]]:
    """Turn the sums that an `Annotator` has added into columns by order, and take them out of `counts`.

    `sizes` are the fields' numbers of parts.
    """
    columns: dict[str, list[Tensor]] = {}
    for n, (sums, unfinished) in enumerate(zip(counts.ngrams[1:], counts.part_counts[1:], strict=True), 1):
        for field, kinds in wanted.items():
            by_kind = _columns_of_field(sums, unfinished.pop(field, None), field, kinds, sizes.get(field, 0), budget)
            for kind, values in zip(kinds, by_kind, strict=True):
                column = columns.setdefault(f"{kind}:{field}", [torch.zeros(1, device=values.device)])
                column.append(loaded(values) if n == 1 else values)
            for name in ("parts", "mass", "topic"):
                sums.pop(f"{name}:{field}", None)
    return columns


def random_column(index: NgramIndex, seed: int) -> list[Tensor]:
    """Return, by order, a uniform random number for each row."""
    generator, column = torch.Generator().manual_seed(seed), [torch.zeros(1, device=index.device)]
    for size in map(index.size, index.orders):
        blocks = slices(size, block_rows(index.device))
        pieces = ([torch.rand(rows.stop - rows.start, generator=generator).to(index.device)] for rows in blocks)
        column += joined(index.budget, pieces, lambda _, size=size: size)  # type: ignore[misc]
    return [column[0], loaded(column[1]), *column[2:]]


def relative_frequency(table: NgramTable, unseen: float = 0.0) -> Tensor:
    """Return each word's share [V] of a component, with `unseen` added to every count."""
    if not table.has_counts:
        return table["probability"][1] + unseen * 1e-6
    counts = table["count"][1].float()
    return (counts + unseen) / counts.sum()


def ngram_feature(name: str, tables: Sequence[NgramTable], k: int, n: int, rows: slice | Tensor) -> Tensor:
    """Return a feature on these rows of order n of `tables[k]`. A `word_` feature is that of the last word alone."""
    table = tables[k]

    def on_rows(column: list[Tensor]) -> Tensor:
        return column[n][rows] if isinstance(rows, slice) else take(column[n], rows)

    if name == "log_count":
        return on_rows(table["count"]).clamp(min=1).float().log()
    if not name.startswith("word_"):
        return on_rows(table[name])
    if name == "word_count":
        of_word = table["count"][1].clamp(min=1).float().log()
    elif name == "word_contrast":
        others = torch.stack([relative_frequency(other, _UNSEEN_COUNT) for other in tables if other is not table])
        of_word = (others.mean(0) / relative_frequency(table, _UNSEEN_COUNT)).log()
    else:
        of_word = table[name.removeprefix("word_")][1]
    return take(of_word, on_rows(table.index.word))
