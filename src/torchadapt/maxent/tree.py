"""Nested features as a tree: each feature hangs from the one with a shorter history.

With s(g) = weight(g) + s(suffix(g)), a word's score is s of the longest feature that fits it (Wu and Khudanpur, 2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import torch
from torch import Tensor

from ..tensors.ops import take, true_rows, wide_sum


@dataclass(frozen=True)
class Stage:
    """The features of one order. A group is a history with a parent class: what is normalised together.

    `suffix` and `group_suffix` point into the stage before. A first order has neither.
    """

    group: Tensor
    outcome: Tensor
    groups: int
    suffix: Tensor | None = None
    group_suffix: Tensor | None = None


def _renumbered(rows: Tensor | None, kept: Tensor, kept_below: Tensor) -> Tensor | None:
    return None if rows is None else take(kept_below.cumsum(0, dtype=torch.int32) - 1, rows[kept])


class Tree:
    """Stages in a row. A vector over the features has all stages, one after another."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = list(stages)
        self.sizes = [len(stage.group) for stage in stages]
        self.group_sizes = [stage.groups for stage in stages]
        self.starts = [0, *accumulate(self.sizes)]
        self.group_starts = [0, *accumulate(self.group_sizes)]

    def __len__(self) -> int:
        return self.starts[-1]

    def split(self, values: Tensor) -> tuple[Tensor, ...]:
        return values.split(self.sizes)

    def scores(self, weights: Tensor, cap: float) -> list[Tensor]:
        """s of each stage, cut off at `cap`. Below that it is linear in the weights."""
        scores: list[Tensor] = []
        for stage, own in zip(self.stages, self.split(weights), strict=True):
            scores.append(own if stage.suffix is None else take(scores[-1], stage.suffix).add_(own))
        return [own.clamp(max=cap) for own in scores]

    def collect_(self, values: Tensor) -> Tensor:
        """Add to each feature, in place, the values of all that extend it: the transpose of `scores`."""
        pieces = self.split(values)
        for place, stage in reversed(list(enumerate(self.stages))):
            if stage.suffix is not None:
                pieces[place - 1].index_add_(0, stage.suffix, pieces[place])
        return values

    def normalisers(self, exponentials: Sequence[Tensor]) -> list[Tensor]:
        """Z(h) = Z(h') + sum over features hw of (u(hw) - u(h'w)), as float64, for a tree with one first order."""
        totals: list[Tensor] = []
        for place, (stage, own) in enumerate(zip(self.stages, exponentials, strict=True)):
            if stage.suffix is None or stage.group_suffix is None:
                totals.append(wide_sum(own, stage.group, stage.groups))
            else:
                change = wide_sum(own - take(exponentials[place - 1], stage.suffix), stage.group, stage.groups)
                totals.append((take(totals[-1], stage.group_suffix.to(change.device)) + change).clamp(min=1e-300))
        return totals

    def select(self, met: Tensor) -> tuple["Tree", Tensor, Tensor]:
        """The tree of the groups where `met` is true and of their suffixes, with all their features.

        Also gives the features that it has, and a mask of its groups.
        """
        met = met.clone()
        groups = met.split(self.group_sizes)
        for place, stage in reversed(list(enumerate(self.stages))):
            if stage.group_suffix is not None:
                groups[place - 1].index_fill_(0, stage.group_suffix[groups[place]].long(), True)
        rows = [take(kept, stage.group) for kept, stage in zip(groups, self.stages, strict=True)]
        features = true_rows(torch.cat(rows)).int()
        if bool(met.all()):
            return self, features, met
        stages = [
            Stage(
                take(kept.cumsum(0, dtype=torch.int32) - 1, stage.group[own]),
                stage.outcome[own],
                int(kept.sum()),
                _renumbered(stage.suffix, own, rows[place - 1]),
                _renumbered(stage.group_suffix, kept, groups[place - 1]),
            )
            for place, (stage, own, kept) in enumerate(zip(self.stages, rows, groups, strict=True))
        ]
        return Tree(stages), features, met


class TreeSolver:
    """Solves (T' diag(curvature) T + diag(precision)) x = r, where T is `Tree.scores`, by a pass up and one down."""

    def __init__(self, tree: Tree, curvature: Tensor, precision: Tensor) -> None:
        self.tree = tree
        self.inverse, self.share = [], []
        below = tree.split(curvature.clone())
        for place, (stage, own) in reversed(list(enumerate(zip(tree.stages, tree.split(precision), strict=True)))):
            self.inverse.append((below[place] + own).reciprocal_())
            self.share.append(below[place].mul_(self.inverse[-1]))
            if stage.suffix is not None:
                below[place - 1].index_add_(0, stage.suffix, self.share[-1] * own)
        self.inverse.reverse()
        self.share.reverse()

    def solve(self, right: Tensor) -> Tensor:
        stages, given, result = self.tree.stages, self.tree.split(right), right.clone()
        pieces = self.tree.split(result)
        for place, stage in reversed(list(enumerate(stages))):
            if stage.suffix is not None:
                message = (pieces[place] - given[place]).addcmul_(self.share[place], pieces[place], value=-1)
                pieces[place - 1].index_add_(0, stage.suffix, message)
        scores = right
        for stage, own, inverse, share in zip(stages, pieces, self.inverse, self.share, strict=True):
            own.mul_(inverse)
            if stage.suffix is None:
                scores = own
            else:
                scores = take(scores, stage.suffix)
                scores.add_(own.addcmul_(share, scores, value=-1))
        return result
