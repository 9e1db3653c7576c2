"""Counting a text of any size: shard by shard, then merging their counts."""

from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from ..scale.columns import keep, row_type
from ..scale.memory import Budget
from ..scale.spool import SpillFile
from ..scale.threads import tensor_map, threads_for
from .counts import Annotate, RawCounts, count_shard
from .merge import OrderColumns, Spread, merge_levels

SHARD_TOKENS = 1 << 20
"""Larger shards leave less to merge, but fall out of a CPU's cache."""
FAN_IN = 160
_LATER_FAN_IN = 16  # merged counts have files of their own, and long runs of one history
_LEAST_TOKENS = 1 << 15

Shard = tuple[Tensor, int, int, Annotate | None]
"""The arguments of `count_shard`."""


def plan_shards(
    tokens: int, words: int, order: int, features: int, budget: Budget, device: torch.device
) -> tuple[int, int]:
    """The tokens of a shard, and how many shards to count at once. The last round, too, keeps all threads busy."""
    token_bytes = 50 + (14 + 16 * features) * order
    threads = threads_for(budget, device, token_bytes * SHARD_TOKENS // 4)
    most = max(SHARD_TOKENS * (1 if device.type == "cpu" else 128), words)  # each shard has a row for every word
    size = int(min(most, max(_LEAST_TOKENS, budget.work / (threads * token_bytes))))
    if tokens <= size:
        return size, 1
    rounds = -(-tokens // (size * threads))
    return -(-tokens // (rounds * threads)), threads


def _count(shard: Shard) -> RawCounts:
    return count_shard(*shard)


def count_shards(shards: Iterable[Shard], threads: int, spread: Spread | None = None) -> Iterator[RawCounts]:
    return spread(_count, shards) if spread else tensor_map(_count, shards, threads)


def _merged(parts: Sequence[RawCounts], budget: Budget, spread: Spread | None) -> RawCounts:
    """Empties `parts` order by order, which frees their memory and their files. Leaves the unigrams out."""
    if len(parts) == 1:
        return parts[0]
    result, order = RawCounts(sum(part.tokens for part in parts), [{}, {}], [{}]), len(parts[0].levels) - 1
    maps: list[Tensor] | None = None

    def union(levels: list[OrderColumns], with_maps: bool) -> tuple[OrderColumns, list[Tensor]]:
        return merge_levels(levels, maps, budget, with_maps, spread, row_type(result.tokens))

    for n in range(1, order + 1):
        names = list(parts[0].details[n])
        if n > 1:
            level, maps = union([part.levels[n] for part in parts], n < order or bool(names))
            result.levels.append(level)
        for part in parts:
            part.levels[n] = {}
        result.details.append({name: union([part.details[n].pop(name) for part in parts], False)[0] for name in names})
    return result


def merge_counts(parts: Iterable[RawCounts], budget: Budget, spread: Spread | None = None) -> RawCounts:
    """The sum of `parts`, which are kept as the budget allows. Enough of one size are merged into one."""
    tiers: list[list[RawCounts]] = [[]]
    unigrams: OrderColumns = {}
    files: dict[int, SpillFile] = {}

    def kept(n: int, level: OrderColumns) -> OrderColumns:
        return {name: keep(budget, values, files.setdefault(n, SpillFile())) for name, values in level.items()}

    for part in parts:
        unigrams = {name: values.long() + unigrams.get(name, 0) for name, values in part.levels[1].items()}
        levels = [kept(n, level) if n > 1 else {} for n, level in enumerate(part.levels)]
        details = [{name: kept(n, level) for name, level in own.items()} for n, own in enumerate(part.details)]
        tiers[0].append(RawCounts(part.tokens, levels, details))
        del part, levels, details
        for place, tier in enumerate(tiers):
            if len(tier) == (min(FAN_IN, _LATER_FAN_IN) if place else FAN_IN):
                files.clear()
                tiers += [[]] * (place + 1 == len(tiers))
                tiers[place + 1].append(_merged(tier, budget, spread))
                tier.clear()
    files.clear()
    result = _merged([part for tier in tiers for part in tier], budget, spread)
    result.levels[1] = unigrams | {"count": unigrams["count"].to(row_type(result.tokens))}
    return result
