"""This module counts a text of any size shard by shard, and then merges the shards' counts."""

from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from ..scale.columns import keep, row_type
from ..scale.memory import Budget
from ..scale.spool import SpillFile
from ..scale.threads import tensor_map, threads_for
from .counts import Annotate, RawCounts, count_shard
from .merge import OrderColumns, Spread, merge_order

SHARD_TOKENS = 1 << 20
"""Larger shards leave less to merge, but fall out of a CPU's cache."""
FAN_IN = 160
_LATER_FAN_IN = 16  # Merged counts have separate files, and long runs of one history.
_LEAST_TOKENS = 1 << 15

Shard = tuple[Tensor, int, int, Annotate | None]
"""A shard is given as the arguments of `count_shard`."""


def plan_shards(
    tokens: int, words: int, order: int, features: int, budget: Budget, device: torch.device
) -> tuple[int, int]:
    """Choose the tokens of a shard, and how many shards to count at once, so that every round uses all threads."""
    token_bytes = 50 + (14 + 16 * features) * order
    threads = threads_for(budget, device, token_bytes * SHARD_TOKENS // 4)
    most = max(SHARD_TOKENS * (1 if device.type == "cpu" else 128), words)  # Each shard has a row for every word.
    size = int(min(most, max(_LEAST_TOKENS, budget.work / (threads * token_bytes))))
    if tokens <= size:
        return size, 1
    rounds = -(-tokens // (size * threads))
    return -(-tokens // (rounds * threads)), threads


def _count(shard: Shard) -> RawCounts:
    return count_shard(*shard)


def count_shards(shards: Iterable[Shard], threads: int, spread: Spread | None = None) -> Iterator[RawCounts]:
    """Yield the counts of each shard in order. They are made on so many threads, or wherever `spread` runs them."""
    return spread(_count, shards) if spread else tensor_map(_count, shards, threads)


def _merged(shards: Sequence[RawCounts], budget: Budget, spread: Spread | None) -> RawCounts:
    """Merge all but the unigrams. `shards` are emptied order by order, which frees their memory and their files."""
    if len(shards) == 1:
        return shards[0]
    result, order = RawCounts(sum(shard.tokens for shard in shards), [{}, {}], [{}]), len(shards[0].ngrams) - 1
    maps: list[Tensor] | None = None

    def union(sources: list[OrderColumns], with_maps: bool) -> tuple[OrderColumns, list[Tensor]]:
        return merge_order(sources, maps, budget, with_maps, spread, row_type(result.tokens))

    for n in range(1, order + 1):
        fields = list(shards[0].part_counts[n])
        if n > 1:
            columns, maps = union([shard.ngrams[n] for shard in shards], n < order or bool(fields))
            result.ngrams.append(columns)
        for shard in shards:
            shard.ngrams[n] = {}
        result.part_counts.append(
            {field: union([shard.part_counts[n].pop(field) for shard in shards], False)[0] for field in fields}
        )
    return result


def merge_counts(shards: Iterable[RawCounts], budget: Budget, spread: Spread | None = None) -> RawCounts:
    """Add up the counts of `shards`, which are kept as the budget allows.

    They wait in tiers. A full tier is merged into one entry of the next, so that merges are of like sizes.
    """
    tiers: list[list[RawCounts]] = [[]]
    unigrams: OrderColumns = {}
    files: dict[int, SpillFile] = {}

    def kept(n: int, columns: OrderColumns) -> OrderColumns:
        return {name: keep(budget, values, files.setdefault(n, SpillFile())) for name, values in columns.items()}

    for shard in shards:
        unigrams = {name: values.long() + unigrams.get(name, 0) for name, values in shard.ngrams[1].items()}
        ngrams = [kept(n, columns) if n > 1 else {} for n, columns in enumerate(shard.ngrams)]
        part_counts = [
            {name: kept(n, columns) for name, columns in by_field.items()}
            for n, by_field in enumerate(shard.part_counts)
        ]
        tiers[0].append(RawCounts(shard.tokens, ngrams, part_counts))
        del shard, ngrams, part_counts
        for place, tier in enumerate(tiers):
            if len(tier) == (min(FAN_IN, _LATER_FAN_IN) if place else FAN_IN):
                files.clear()
                if place + 1 == len(tiers):
                    tiers.append([])
                tiers[place + 1].append(_merged(tier, budget, spread))
                tier.clear()
    files.clear()
    result = _merged([shard for tier in tiers for shard in tier], budget, spread)
    result.ngrams[1] = unigrams | {"count": unigrams["count"].to(row_type(result.tokens))}
    return result
