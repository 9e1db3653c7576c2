"""The features of one level of a class hierarchy, and finding those that fit an n-gram."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..ngram.index import NgramIndex, distinct_keys, search
from ..tensors.ops import take, true_rows
from .tree import Stage


@dataclass(frozen=True)
class Contexts:
    """Histories as rows of an index: of words, or through `symbols` [V] of their classes."""

    index: NgramIndex
    symbols: Tensor | None = None

    def rows(self, histories: Tensor) -> Tensor:
        """The row of each of `histories` [N, length], or -1."""
        if self.symbols is not None:
            histories = self.symbols[histories.long()].masked_fill(histories < 0, -1)
        return self.index.lookup(histories)


@dataclass(frozen=True)
class Chain:
    """Features of orders 1, 2, ... over one kind of context. Each predicts one of K outcomes within one of P parents.

    Per order, `keys` are the features' history row * K + outcome and `group_keys` the groups' history row * P + parent,
    both sorted.
    """

    contexts: Contexts
    parents: Tensor
    num_parents: int
    keys: list[Tensor]
    group_keys: list[Tensor]

    def locate(self, histories: Tensor, outcomes: Tensor) -> tuple[Tensor, Tensor]:
        """The longest feature and the longest group [N] that fit each event, numbered through all orders."""
        outcomes = outcomes.long()
        features, groups = outcomes.clone(), take(self.parents, outcomes).long()
        pending = torch.arange(len(outcomes), device=outcomes.device)
        grouped = torch.zeros_like(pending, dtype=torch.bool)
        for n in range(len(self.keys), 1, -1):
            history, own = self.contexts.rows(take(histories[:, 1 - n :], pending)).long(), take(outcomes, pending)
            group = search(self.group_keys[n - 1], history * self.num_parents + take(self.parents, own)).long()
            first = group + sum(map(len, self.group_keys[: n - 1]))
            groups.index_copy_(0, pending, first.where((group >= 0) & ~grouped, take(groups, pending)))
            feature = search(self.keys[n - 1], history * len(self.parents) + own).long()
            features.index_copy_(0, pending, (feature + sum(map(len, self.keys[: n - 1]))).where(feature >= 0, own))
            left = true_rows(feature < 0)
            pending, grouped = take(pending, left), take(grouped | (group >= 0), left)
        return features, groups


def _distinct(keys: Tensor) -> tuple[Tensor, Tensor]:
    if bool((keys[1:] >= keys[:-1]).all()):
        distinct, rows = torch.unique_consecutive(keys, return_inverse=True)
        return distinct, rows.int()
    return distinct_keys(keys)


def _carried(rows: Tensor, size: int, values: Tensor) -> Tensor:
    """`values` moved to `rows`, where all that meet in a row are equal."""
    return values.new_empty(size).index_copy_(0, rows.long(), values)


def build_chain(
    contexts: Contexts, counts: Sequence[Tensor], outcome_of: Tensor, parents: Tensor, cutoffs: Sequence[int]
) -> tuple[Chain, list[Stage]]:
    """The features that the n-grams of `contexts.index` give when their last words become `outcome_of` them.

    Those of order n > 1 whose `counts` add up to no more than `cutoffs[n - 1]` are left out.
    """
    index, size, num_parents = contexts.index, len(parents), int(parents.max()) + 1
    every = torch.arange(size, device=parents.device)
    stages, keys, group_keys = [Stage(parents, every.int(), num_parents)], [every], [every[:num_parents]]
    feature_of, group_of, kept_of = outcome_of, parents, every.int()
    for n in index.orders[1:]:
        own, rows = _distinct(index.history[n].long() * size + take(outcome_of, index.word[n]))
        suffix = _carried(rows, len(own), take(feature_of, index.suffix(n)))
        history = own // size
        outcome = (own - history * size).int()
        own_groups, group = _distinct(history * num_parents + take(parents, outcome))
        group_suffix = _carried(group, len(own_groups), take(group_of, suffix))
        keep = counts[n].new_zeros(len(own)).index_add_(0, rows, counts[n]) > cutoffs[n - 1]
        stages.append(Stage(group[keep], outcome[keep], len(own_groups), take(kept_of, suffix[keep]), group_suffix))
        keys.append(own[keep])
        group_keys.append(own_groups)
        feature_of, group_of, kept_of = rows, group, keep.cumsum(0, dtype=torch.int32) - 1
    return Chain(contexts, parents, num_parents, keys, group_keys), stages
