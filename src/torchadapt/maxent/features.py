"""This module builds the features of one level of a class hierarchy, and finds those that fit an n-gram."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..ngram.cutoffs import survives
from ..ngram.index import NgramIndex, distinct_keys, search
from ..tensors.ops import changes, spans, take, true_rows, unique_consecutive
from .tree import Tier


@dataclass(frozen=True)
class Contexts:
    """Histories are rows of `index`. It holds words, or their classes if `symbols` [V] gives the class of each word."""

    index: NgramIndex
    symbols: Tensor | None = None

    def rows(self, histories: Tensor) -> Tensor:
        """Return the row [N] of each of `histories` [N, length], or -1 where the index lacks it."""
        if self.symbols is not None:
            histories = self.symbols[histories.long()].masked_fill(histories < 0, -1)
        return self.index.lookup(histories)


@dataclass(frozen=True)
class Chain:
    """A chain holds the features of orders 1, 2, ... over one kind of context.

    A feature predicts one of K outcomes within one of P parent classes, and `parents` [K] gives each outcome's parent.
    For each order, `keys` are the features' history row * K + outcome, and `group_keys` are the groups' history
    row * P + parent. Both are sorted.
    """

    contexts: Contexts
    parents: Tensor
    num_parents: int
    keys: list[Tensor]
    group_keys: list[Tensor]

    def locate(self, histories: Tensor, outcomes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the longest feature [N] and the longest group [N] that fit `histories` [N, order - 1] and `outcomes`.

        Features and groups are numbered through all orders.
        """
        outcomes = outcomes.long()
        features, groups = outcomes.clone(), take(self.parents, outcomes).long()
        pending = torch.arange(len(outcomes), device=outcomes.device)
        has_group = torch.zeros_like(pending, dtype=torch.bool)
        for n in range(len(self.keys), 1, -1):
            history, outcome = self.contexts.rows(take(histories[:, 1 - n :], pending)).long(), take(outcomes, pending)
            group = search(self.group_keys[n - 1], history * self.num_parents + take(self.parents, outcome)).long()
            numbered = group + sum(map(len, self.group_keys[: n - 1]))
            groups.index_copy_(0, pending, numbered.where((group >= 0) & ~has_group, take(groups, pending)))
            feature = search(self.keys[n - 1], history * len(self.parents) + outcome).long()
            numbered = feature + sum(map(len, self.keys[: n - 1]))
            features.index_copy_(0, pending, numbered.where(feature >= 0, outcome))
            unmatched = true_rows(feature < 0)
            pending, has_group = take(pending, unmatched), take(has_group | (group >= 0), unmatched)
        return features, groups

    def longest(self, keys: Sequence[Tensor], values: Tensor, histories: Tensor) -> Tensor:
        """Return, after `histories` [B, order - 1], the value of each outcome's longest feature, as [B, K].

        `keys` are the chain's `keys`, and `values` has an entry for each through all orders. With the chain's
        `group_keys`, the result is the value of each parent's longest group, as [B, P].
        """
        by_order, width = values.split([len(of_order) for of_order in keys]), len(keys[0])
        result, place_of = by_order[0][None], torch.zeros(len(histories), dtype=torch.long, device=histories.device)
        for n in range(2, len(keys) + 1):
            is_new = changes(*histories[:, 1 - n :].T)  # Neighbours with the same context share the work.
            heads = true_rows(is_new)
            result, place_of = take(result, take(place_of, heads)), is_new.cumsum(0) - 1
            least_key = self.contexts.rows(take(histories[:, 1 - n :], heads)).long() * width
            first = torch.searchsorted(keys[n - 1], least_key)
            rows, owner = spans(first, torch.searchsorted(keys[n - 1], least_key + width) - first)
            shift = torch.arange(len(heads), device=heads.device) * width - least_key
            result.view(-1).index_copy_(0, take(keys[n - 1], rows) + take(shift, owner), take(by_order[n - 1], rows))
        return result if len(keys) > 1 and len(result) == len(histories) else take(result, place_of)


def _distinct(keys: Tensor) -> tuple[Tensor, Tensor]:
    """Return the sorted distinct `keys` and the row [N] of each key among them. Sorted keys are not sorted again."""
    if bool((keys[1:] >= keys[:-1]).all()):
        distinct, rows = unique_consecutive(keys, return_inverse=True)
        return distinct, rows.int()
    return distinct_keys(keys)


def _carried(rows: Tensor, size: int, values: Tensor) -> Tensor:
    """Move `values` [N] to their `rows` [N] of a new tensor [size]. All values that meet in a row must be equal."""
    return values.new_empty(size).index_copy_(0, rows.long(), values)


def build_chain(
    contexts: Contexts, counts: Sequence[Tensor], outcome_of: Tensor, parents: Tensor, cutoffs: Sequence[int]
) -> tuple[Chain, list[Tier]]:
    """Build the chain, and its tiers of the tree, from the n-grams of `contexts.index`.

    An n-gram gives a feature when its last word is replaced by that word's outcome in `outcome_of` [V]. A feature of
    order n > 1 is left out if the sum of its n-grams' `counts` does not survive the `cutoffs`.
    """
    index, size, num_parents = contexts.index, len(parents), int(parents.max()) + 1
    outcomes = torch.arange(size, device=parents.device)
    tiers, keys, group_keys = [Tier(parents, outcomes.int(), num_parents)], [outcomes], [outcomes[:num_parents]]
    # At the order below, these map an n-gram to its feature, and a feature to its group and its row after the cut-off.
    feature_of, group_of, kept_of = outcome_of, parents, outcomes.int()
    for n in index.orders[1:]:
        features, rows = _distinct(index.history[n].long() * size + take(outcome_of, index.word[n]))
        suffix = _carried(rows, len(features), take(feature_of, index.suffix(n)))
        history = features // size
        outcome = (features - history * size).int()
        groups, group = _distinct(history * num_parents + take(parents, outcome))
        group_suffix = _carried(group, len(groups), take(group_of, suffix))
        keep = survives(counts[n].new_zeros(len(features)).index_add_(0, rows, counts[n]), cutoffs, n)
        tiers.append(Tier(group[keep], outcome[keep], len(groups), take(kept_of, suffix[keep]), group_suffix))
        keys.append(features[keep])
        group_keys.append(groups)
        feature_of, group_of, kept_of = rows, group, keep.cumsum(0, dtype=torch.int32) - 1
    return Chain(contexts, parents, num_parents, keys, group_keys), tiers
