"""This module computes the exact likelihood of a text under one level's features."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..ngram.index import distinct_keys
from ..tensors.device import wide_device
from ..tensors.ops import narrow, take, true_rows, wide, wide_sum
from .events import Events
from .features import Chain
from .tree import Tier, Tree

MAX_SCORE = 60.0
_PAIRS = 1 << 12  # So many pairs of histories are summed at a time.


@dataclass(frozen=True)
class Level:
    """A level is one factor of the model. It predicts the outcome that `outcome_of` [V] gives for the next word.

    `mean` [features] is the prior's mean of the weights.
    The first chain has word histories. A second one has their classes (Model M), and `tree` has the tiers of both.
    """

    chains: list[Chain]
    tree: Tree
    outcome_of: Tensor
    mean: Tensor

    @property
    def cap(self) -> float:
        """The scores of a chain are cut off at this, in the loss and the model alike, so that exp stays finite."""
        return MAX_SCORE / len(self.chains)


class _PairSums(torch.autograd.Function):
    """This computes sum_c first[i, c] second[j, c] for pairs (i, j), without ever holding all their rows."""

    @staticmethod
    def forward(context: Any, first: Tensor, second: Tensor, i: Tensor, j: Tensor) -> Tensor:
        context.save_for_backward(first, second, i, j)
        blocks = zip(i.split(_PAIRS), j.split(_PAIRS), strict=True)
        return torch.cat([take(first, i_block).mul_(take(second, j_block)).sum(1) for i_block, j_block in blocks])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        first, second, i, j = context.saved_tensors
        first_gradient, second_gradient = torch.zeros_like(first), torch.zeros_like(second)
        for i_block, j_block, slopes in zip(
            i.split(_PAIRS), j.split(_PAIRS), gradient[:, None].split(_PAIRS), strict=True
        ):
            first_gradient.index_add_(0, i_block, take(second, j_block).mul_(slopes))
            second_gradient.index_add_(0, j_block, take(first, i_block).mul_(slopes))
        return first_gradient, second_gradient, None, None


def _dense(tiers: Sequence[Tier], exponentials: Sequence[Tensor]) -> Tensor:
    """Return exp of the score of every outcome in every group of `tiers`, as [groups, outcomes]."""
    matrices = [exponentials[0][None]]
    for tier, exponential in zip(tiers[1:], exponentials[1:], strict=True):
        assert tier.group_suffix is not None
        below = take(matrices[-1], tier.group_suffix)
        places = tier.group.long() * below.shape[1] + tier.outcome
        matrices.append(below.flatten().index_copy(0, places, exponential).view_as(below))
    return torch.cat(matrices)


class Sample:
    """A sample is a text on the part of a level's tree that it needs: the features of the histories that it has.

    Attributes:
        tree: This is the part of the level's tree.
        features: These are the numbers [F] that its features have in the level's tree.
        groups: This mask tells which of the level's groups it has.
        mean: This is the prior's mean [F] of the weights.
        observed: This is how often each feature [F] is the longest that fits.
        tokens: This is the number of tokens in the text.
    """

    def __init__(self, level: Level, events: Events) -> None:
        order, counts = len(level.chains[0].keys), events.counts
        histories, outcomes = events.ngrams[:, :-1], take(level.outcome_of, events.ngrams[:, -1])
        # `met` is how often each group is the longest that fits.
        observed, met = counts.new_zeros(len(level.tree)), counts.new_zeros(level.tree.group_starts[-1])
        groups = []
        for place, chain in enumerate(level.chains):
            feature, group = chain.locate(histories, outcomes)
            observed.index_add_(0, feature + level.tree.starts[place * order], counts)
            groups.append(group + level.tree.group_starts[place * order])
            met.index_add_(0, groups[-1], counts)
        self.tree, self.features, self.groups = level.tree.select(met > 0)
        self.tokens, self._cap = float(wide(counts).sum()), level.cap
        self.mean, self.observed = take(level.mean, self.features), take(observed, self.features)
        self._met = met[self.groups].to(wide_device(met.device)).double().split(self.tree.group_sizes)
        self._order, self._has_class_histories = order, len(level.chains) > 1
        if self._has_class_histories:
            renumbered = self.groups.cumsum(0) - 1
            self._pair_up(
                take(renumbered, groups[0]), take(renumbered, groups[1]) - self.tree.group_starts[order], counts
            )

    def _pair_up(self, word_groups: Tensor, class_groups: Tensor, counts: Tensor) -> None:
        """Find the distinct pairs among the events' longest `word_groups` [E] and `class_groups` [E].

        Class histories do not nest with word histories, so each pair of them is normalised over all outcomes. Only the
        top word order, which has most of the histories and fixes their classes, stays sparse.
        """
        order, starts = self._order, self.tree.group_starts
        top, width = self.tree.tiers[order - 1], starts[-1] - starts[order]
        assert top.group_suffix is not None
        at_top = true_rows(word_groups >= starts[order - 1])
        top_groups = take(word_groups, at_top) - starts[order - 1]
        shorter = word_groups.index_copy(0, at_top, take(top.group_suffix, top_groups).long() + starts[order - 2])
        pairs, pair = distinct_keys(shorter * width + class_groups)
        self._pairs = pairs // width, pairs % width
        self._pair_met = wide_sum(counts.index_fill(0, at_top, 0), pair, len(pairs))
        self._top_pair = pair.new_empty(top.groups).index_copy_(0, top_groups, take(pair, at_top))
        self._top_class = take(take(self._pairs[1], self._top_pair), top.group) * self.tree.sizes[0] + top.outcome

    def _paired_normalisers(self, exponentials: Sequence[Tensor]) -> Tensor:
        """Return the sum of log Z over a text that has both word and class histories."""
        order, tiers = self._order, self.tree.tiers
        top, classes = tiers[order - 1], _dense(tiers[order:], exponentials[order:])
        assert top.suffix is not None
        totals = _PairSums.apply(_dense(tiers[: order - 1], exponentials[: order - 1]), classes, *self._pairs)
        change = exponentials[order - 1] - take(exponentials[order - 2], top.suffix)
        change = wide_sum(change * take(classes.flatten(), self._top_class), top.group, top.groups)
        longest = (wide(take(totals, self._top_pair)) + change).clamp(min=1e-300)
        return wide(totals).log().dot(self._pair_met) + longest.log().dot(self._met[order - 1])

    def log_normalisers(self, scores: Sequence[Tensor]) -> Tensor:
        """Return the sum of log Z over the text, given the `scores` of each tier.

        Its gradient is each feature's expected count as the longest that fits.
        """
        exponentials = [score.exp() for score in scores]
        if self._has_class_histories:
            return self._paired_normalisers(exponentials)
        totals = self.tree.normalisers(exponentials)
        return torch.stack([total.log().dot(met) for total, met in zip(totals, self._met, strict=True)]).sum()

    def _observed_scores(self, scores: Sequence[Tensor]) -> Tensor:
        observed = self.tree.split(self.observed)
        return torch.stack([wide(score * count).sum() for score, count in zip(scores, observed, strict=True)]).sum()

    def loss(self, weights: Tensor) -> Tensor:
        """Return the negative log likelihood under `weights` [F], in nats."""
        scores = self.tree.scores(weights, self._cap)
        return self.log_normalisers(scores) - self._observed_scores(scores)

    def loss_and_expected(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Return the loss, and how often [F] each feature is expected to be the longest that fits.

        The loss's gradient by score is `expected` less `observed`, so the two are equal where the cap holds.
        """
        scores = [score.detach().requires_grad_() for score in self.tree.scores(weights, self._cap)]
        with torch.enable_grad():
            total = self.log_normalisers(scores)
            expected = torch.cat(torch.autograd.grad(total, scores))
        scores = [score.detach() for score in scores]
        capped = torch.cat([score == self._cap for score in scores])
        expected = torch.where(capped, self.observed, narrow(expected, weights))
        return total.detach() - self._observed_scores(scores), expected
