"""This module arranges nested features as a tree, in which a feature hangs from the one with a shorter history.

With s(g) = weight(g) + s(suffix(g)), a word's score is s of the longest feature that fits it (Wu and Khudanpur, 2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import torch
from torch import Tensor

from ..tensors.ops import take, true_rows, wide_sum


@dataclass(frozen=True)
class Tier:
    """A tier holds the F features of one order.

    A group is a history with a parent class, and its outcomes are normalised together. `group` [F] and `outcome` [F]
    describe the features, and `groups` is the number of groups. `suffix` [F] and `group_suffix` [groups] point into the
    tier before. A first order has neither.
    """

    group: Tensor
    outcome: Tensor
    groups: int
    suffix: Tensor | None = None
    group_suffix: Tensor | None = None


def _renumbered(rows: Tensor | None, kept: Tensor, kept_below: Tensor) -> Tensor | None:
    """Return the `kept` ones of `rows`, which point into the tier below, as rows among the `kept_below` ones."""
    return None if rows is None else take(kept_below.cumsum(0, dtype=torch.int32) - 1, rows[kept])


class Tree:
    """A tree is a list of tiers. A vector over its features has all tiers, one after another.

    `suffixes` has the place and the `suffix` of each tier that has one, from the last tier to the first.
    """

    def __init__(self, tiers: Sequence[Tier]) -> None:
        self.tiers = list(tiers)
        self.sizes = [len(tier.group) for tier in tiers]
        self.group_sizes = [tier.groups for tier in tiers]
        self.starts = [0, *accumulate(self.sizes)]
        self.group_starts = [0, *accumulate(self.group_sizes)]
        self.suffixes = [(place, tier.suffix) for place, tier in enumerate(tiers) if tier.suffix is not None][::-1]

    def __len__(self) -> int:
        return self.starts[-1]

    def split(self, values: Tensor) -> tuple[Tensor, ...]:
        """Split `values` [features] into a view for each tier."""
        return values.split(self.sizes)

    def scores(self, weights: Tensor, cap: float) -> list[Tensor]:
        """Return the scores s of each tier, cut off at `cap`. Below that they are linear in `weights` [features]."""
        scores: list[Tensor] = []
        for tier, weight in zip(self.tiers, self.split(weights), strict=True):
            scores.append(weight if tier.suffix is None else take(scores[-1], tier.suffix).add_(weight))
        return [score.clamp(max=cap) for score in scores]

    def collect_(self, values: Tensor) -> Tensor:
        """Add to each feature, in place, the values of all that extend it. This is the transpose of `scores`."""
        pieces = self.split(values)
        for place, suffix in self.suffixes:
            pieces[place - 1].index_add_(0, suffix, pieces[place])
        return values

    def normalisers(self, exponentials: Sequence[Tensor]) -> list[Tensor]:
        """Return Z of each tier's groups as float64, for a tree with one first order.

        With u as the `exponentials` of the scores, Z(h) = Z(h') + the sum over features hw of (u(hw) - u(h'w)).
        """
        totals: list[Tensor] = []
        for place, (tier, exponential) in enumerate(zip(self.tiers, exponentials, strict=True)):
            if tier.suffix is None or tier.group_suffix is None:
                totals.append(wide_sum(exponential, tier.group, tier.groups))
            else:
                change = wide_sum(exponential - take(exponentials[place - 1], tier.suffix), tier.group, tier.groups)
                totals.append((take(totals[-1], tier.group_suffix.to(change.device)) + change).clamp(min=1e-300))
        return totals

    def select(self, met: Tensor) -> tuple["Tree", Tensor, Tensor]:
        """Select the groups where `met` [groups] is true and their suffixes, with all their features.

        Return their tree, the numbers that its features have in this tree, and a mask of the selected groups.
        """
        met = met.clone()
        group_masks = met.split(self.group_sizes)
        for place, tier in reversed(list(enumerate(self.tiers))):
            if tier.group_suffix is not None:
                group_masks[place - 1].index_fill_(0, tier.group_suffix[group_masks[place]].long(), True)
        feature_masks = [take(mask, tier.group) for mask, tier in zip(group_masks, self.tiers, strict=True)]
        features = true_rows(torch.cat(feature_masks)).int()
        if bool(met.all()):
            return self, features, met
        tiers = [
            Tier(
                take(group_masks[place].cumsum(0, dtype=torch.int32) - 1, tier.group[feature_masks[place]]),
                tier.outcome[feature_masks[place]],
                int(group_masks[place].sum()),
                _renumbered(tier.suffix, feature_masks[place], feature_masks[place - 1]),
                _renumbered(tier.group_suffix, group_masks[place], group_masks[place - 1]),
            )
            for place, tier in enumerate(self.tiers)
        ]
        return Tree(tiers), features, met


class TreeSolver:
    """This solves (T' diag(curvature) T + diag(precision)) x = r by a pass up the tree and a pass down.

    T is the linear map of `Tree.scores`. All vectors have a value for each feature.
    """

    def __init__(self, tree: Tree, curvature: Tensor, precision: Tensor) -> None:
        self.tree = tree
        self.inverses: list[Tensor] = []
        self.shares: list[Tensor] = []
        below, precisions = tree.split(curvature.clone()), tree.split(precision)
        for place, tier in reversed(list(enumerate(tree.tiers))):
            self.inverses.insert(0, (below[place] + precisions[place]).reciprocal_())
            self.shares.insert(0, below[place].mul_(self.inverses[0]))
            if tier.suffix is not None:
                below[place - 1].index_add_(0, tier.suffix, self.shares[0] * precisions[place])

    def solve(self, right: Tensor) -> Tensor:
        """Return x for the right-hand side r."""
        given, solution = self.tree.split(right), right.clone()
        pieces = self.tree.split(solution)
        for place, suffix in self.tree.suffixes:
            message = (pieces[place] - given[place]).addcmul_(self.shares[place], pieces[place], value=-1)
            pieces[place - 1].index_add_(0, suffix, message)
        scores = right
        for tier, piece, inverse, share in zip(self.tree.tiers, pieces, self.inverses, self.shares, strict=True):
            piece.mul_(inverse)
            if tier.suffix is None:
                scores = piece
            else:
                scores = take(scores, tier.suffix)
                scores.add_(piece.addcmul_(share, scores, value=-1))
        return solution
