"""Features of n-grams (Hsu and Glass, 2008, table 1)."""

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
_ONE = 1 << 20  # sums are in fixed point, so that they do not depend on where the shards end


def wanted_by_field(features: Sequence[str]) -> dict[str, list[str]]:
    """The kinds of column that these features need, for each field that partitions the text."""
    pairs = sorted({feature.replace("word_entropy", "entropy").partition(":")[::2] for feature in features})
    return {field: [kind for kind, own in pairs if own == field] for _, field in pairs if field}


def _mass(counts: Tensor) -> Tensor:
    """c log c."""
    values = wide(counts)
    return values.xlogy_(values).mul_(_ONE).round_().long().to(counts.device)


def _add_parts_(parts: Tensor, mass: Tensor, rows: Tensor, counts: Tensor) -> None:
    """For each of `rows`, note one more part, which has the n-gram `counts` times."""
    parts.index_add_(0, rows, parts.new_ones(1).expand(len(rows)))
    repeated = true_rows(counts > 1)
    mass.index_add_(0, take(rows, repeated), _mass(take(counts, repeated)))


class Parts(NamedTuple):
    """The part of each token of a shard, among `size` in the text. `in_order` says that they never fall."""

    of_token: Tensor
    size: int
    in_order: bool


class Annotator(NamedTuple):
    """Adds to a shard's counts what features are made of. `topics` say how far each token is a topic word.

    A part that may go on in another shard cannot be summed up yet: its counts become a detail. With `whole`, the shard
    is all of the text.
    """

    parts: dict[str, Parts]
    topics: dict[str, Tensor]
    whole: bool

    def _by_part(self, parts: Parts, rows: Tensor, starts: Tensor, counts: Tensor) -> OrderColumns:
        own = take(parts.of_token, starts)
        if not parts.in_order:
            repeated = true_rows(take(counts, rows) > 1)
            keys = take(rows, repeated).long().mul_(parts.size).add_(take(own, repeated)).sort()[0]
            own.index_copy_(0, repeated, (keys % parts.size).int())
        heads = true_rows(changes(rows, own))
        return {"history": take(rows, heads), "word": take(own, heads), "count": run_lengths(heads, len(rows))}

    def __call__(self, n: int, starts: Tensor, counts: Tensor) -> tuple[OrderColumns, dict[str, OrderColumns]]:
        rows = torch.repeat_interleave(counts, output_size=len(starts))
        sums: OrderColumns = {}
        details: dict[str, OrderColumns] = {}
        for field, parts in self.parts.items():
            level = self._by_part(parts, rows, starts, counts)
            if not self.whole:
                edge = (level["word"] == parts.of_token[0]) | (level["word"] == parts.of_token[-1])
                later = edge if parts.in_order else torch.ones_like(edge)
                details[field], level = (
                    {name: take(values, chosen) for name, values in level.items()}
                    for chosen in (true_rows(later), true_rows(~later))
                )
            own = torch.zeros_like(counts), torch.zeros_like(counts, dtype=torch.int64)
            _add_parts_(*own, level["history"], level["count"])
            sums[f"parts:{field}"], sums[f"mass:{field}"] = own
        for field, labels in self.topics.items():
            each = take(labels, starts + (n - 1)).mul_(_ONE).round_().long()
            sums[f"topic:{field}"] = each.new_zeros(len(counts)).index_add_(0, rows, each)
        return sums, details


def _of_field(
    level: OrderColumns, detail: OrderColumns | None, field: str, kinds: list[str], size: int, budget: Budget
) -> list[Tensor]:
    """A column for each of `kinds`. The entropy over `size` parts is (C log C - sum c log c) / (C log size)."""
    total, within = level["count"], {}
    if detail:
        starts = torch.arange(0, len(total), block_rows(total.device), device=total.device)
        edges = [*lower_bounds(detail["history"], starts).tolist(), len(detail["history"])]
        within = {start: slice(*pair) for start, pair in zip(starts.tolist(), pairwise(edges), strict=True)}

    def of_rows(rows: slice) -> list[Tensor]:
        counts, columns = total[rows], {}
        scale = counts.clamp(min=1).float() * _ONE
        if "topic" in kinds:
            columns["topic"] = level[f"topic:{field}"][rows] / scale
        if size:
            parts, mass = (level[f"{name}:{field}"][rows].clone() for name in ("parts", "mass"))
            if detail and (own := within.get(rows.start)):
                _add_parts_(parts, mass, detail["history"][own] - rows.start, detail["count"][own])
            columns["frequency"] = parts / size
            columns["entropy"] = narrow(_mass(counts) - mass, scale) / (scale * math.log(max(size, 2)))
        return [columns[kind] for kind in kinds]

    return in_blocks(budget, total, of_rows)


def feature_columns(
    counts: RawCounts, wanted: Mapping[str, list[str]], sizes: Mapping[str, int], budget: Budget
) -> dict[str, list[Tensor]]:
    """The columns, by order, from what an `Annotator` has added. `sizes` are the fields' numbers of parts."""
    columns: dict[str, list[Tensor]] = {}
    for n, (level, details) in list(enumerate(zip(counts.ngrams, counts.part_counts, strict=True)))[1:]:
        for field, kinds in wanted.items():
            own = _of_field(level, details.pop(field, None), field, kinds, sizes.get(field, 0), budget)
            for kind, values in zip(kinds, own, strict=True):
                column = columns.setdefault(f"{kind}:{field}", [torch.zeros(1, device=values.device)])
                column.append(loaded(values) if n == 1 else values)
            for name in ("parts", "mass", "topic"):
                level.pop(f"{name}:{field}", None)
    return columns


def random_column(index: NgramIndex, seed: int) -> list[Tensor]:
    generator, column = torch.Generator().manual_seed(seed), [torch.zeros(1, device=index.device)]
    for size in map(index.size, index.orders):
        blocks = slices(size, block_rows(index.device))
        pieces = ([torch.rand(rows.stop - rows.start, generator=generator).to(index.device)] for rows in blocks)
        column += joined(index.budget, pieces, lambda _, size=size: size)  # type: ignore[misc]
    return [column[0], loaded(column[1]), *column[2:]]


def relative_frequency(table: NgramTable, unseen: float = 0.0) -> Tensor:
    """Each word's [V] share of a component, with `unseen` added to every count."""
    if not table.has_counts:
        return table["probability"][1] + unseen * 1e-6
    counts = table["count"][1].float()
    return (counts + unseen) / counts.sum()


def ngram_feature(name: str, tables: Sequence[NgramTable], k: int, n: int, rows: slice | Tensor) -> Tensor:
    """A feature's values on these rows of order n of `tables[k]`. Those named `word_` are of the last word alone."""
    table = tables[k]
    if name == "log_count":
        return table["count"][n][rows].clamp(min=1).float().log()
    if not name.startswith("word_"):
        return table[name][n][rows]
    if name == "word_count":
        of_word = table["count"][1].clamp(min=1).float().log()
    elif name == "word_contrast":
        others = torch.stack([relative_frequency(other, _UNSEEN_COUNT) for other in tables if other is not table])
        of_word = (others.mean(0) / relative_frequency(table, _UNSEEN_COUNT)).log()
    else:
        of_word = table[name.removeprefix("word_")][1]
    return take(of_word, table.index.word[n][rows])
