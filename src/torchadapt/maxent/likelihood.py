"""The exact likelihood of a text under one level's features."""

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
from .tree import Stage, Tree

MAX_SCORE = 60.0
_PAIRS = 1 << 12


@dataclass(frozen=True)
class Level:
    """One factor of the model: it predicts `outcome_of` [V] the word. `mean` is the prior's mean of the weights.

    The first chain has word histories. A second one has their classes (Model M), and `tree` has the stages of both.
    """

    chains: list[Chain]
    tree: Tree
    outcome_of: Tensor
    mean: Tensor

    @property
    def cap(self) -> float:
        """The highest score of a chain, so that exp stays finite. Loss and model alike take a higher one as this."""
        return MAX_SCORE / len(self.chains)


class _PairSums(torch.autograd.Function):
    """sum_c first[i, c] second[j, c] for pairs (i, j), without ever holding all their rows."""

    @staticmethod
    def forward(context: Any, first: Tensor, second: Tensor, i: Tensor, j: Tensor) -> Tensor:
        context.save_for_backward(first, second, i, j)
        pairs = zip(i.split(_PAIRS), j.split(_PAIRS), strict=True)
        return torch.cat([take(first, a).mul_(take(second, b)).sum(1) for a, b in pairs])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        first, second, i, j = context.saved_tensors
        of_first, of_second = torch.zeros_like(first), torch.zeros_like(second)
        for a, b, own in zip(i.split(_PAIRS), j.split(_PAIRS), gradient[:, None].split(_PAIRS), strict=True):
            of_first.index_add_(0, a, take(second, b).mul_(own))
            of_second.index_add_(0, b, take(first, a).mul_(own))
        return of_first, of_second, None, None


def _dense(stages: Sequence[Stage], exponentials: Sequence[Tensor]) -> Tensor:
    """u [groups of all these stages, outcomes]."""
    tables = [exponentials[0][None]]
    for stage, own in zip(stages[1:], exponentials[1:], strict=True):
        assert stage.group_suffix is not None
        below = take(tables[-1], stage.group_suffix)
        places = stage.group.long() * below.shape[1] + stage.outcome
        tables.append(below.flatten().index_copy(0, places, own).view_as(below))
    return torch.cat(tables)


class Sample:
    """A text on the part of a level's tree that it needs: the features of the histories that it has.

    `observed` is how often each feature is the longest that fits, and `met` how often each group is.
    """

    def __init__(self, level: Level, events: Events) -> None:
        order, counts = len(level.chains[0].keys), events.counts
        histories, outcomes = events.ngrams[:, :-1], take(level.outcome_of, events.ngrams[:, -1])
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
        self._order = order if len(groups) > 1 else 0
        if self._order:
            own = self.groups.cumsum(0) - 1
            self._pair_up(take(own, groups[0]), take(own, groups[1]) - self.tree.group_starts[order], counts)

    def _pair_up(self, words: Tensor, classes: Tensor, counts: Tensor) -> None:
        """Class histories do not nest with word histories, so each pair of them is normalised over all outcomes.

        Only the top word order, which has most of the histories and fixes their classes, stays sparse.
        """
        order, starts = self._order, self.tree.group_starts
        top, width = self.tree.stages[order - 1], starts[-1] - starts[order]
        assert top.group_suffix is not None
        full = true_rows(words >= starts[order - 1])
        own = take(words, full) - starts[order - 1]
        shorter = words.index_copy(0, full, take(top.group_suffix, own).long() + starts[order - 2])
        pairs, pair = distinct_keys(shorter * width + classes)
        self._pairs = pairs // width, pairs % width
        self._pair_met = wide_sum(counts.index_fill(0, full, 0), pair, len(pairs))
        self._top_pair = pair.new_empty(top.groups).index_copy_(0, own, take(pair, full))
        self._top_class = take(take(self._pairs[1], self._top_pair), top.group) * self.tree.sizes[0] + top.outcome

    def _paired_normalisers(self, exponentials: Sequence[Tensor]) -> Tensor:
        order, stages = self._order, self.tree.stages
        top, classes = stages[order - 1], _dense(stages[order:], exponentials[order:])
        assert top.suffix is not None
        totals = _PairSums.apply(_dense(stages[: order - 1], exponentials[: order - 1]), classes, *self._pairs)
        change = exponentials[order - 1] - take(exponentials[order - 2], top.suffix)
        change = wide_sum(change * take(classes.flatten(), self._top_class), top.group, top.groups)
        longest = (wide(take(totals, self._top_pair)) + change).clamp(min=1e-300)
        return wide(totals).log().dot(self._pair_met) + longest.log().dot(self._met[order - 1])

    def log_normalisers(self, scores: Sequence[Tensor]) -> Tensor:
        """The sum of log Z over the text. Its gradient is each feature's expected count as the longest that fits."""
        exponentials = [own.exp() for own in scores]
        if self._order:
            return self._paired_normalisers(exponentials)
        totals = self.tree.normalisers(exponentials)
        return torch.stack([total.log().dot(met) for total, met in zip(totals, self._met, strict=True)]).sum()

    def _observed_scores(self, scores: Sequence[Tensor]) -> Tensor:
        own = zip(scores, self.tree.split(self.observed), strict=True)
        return torch.stack([wide(score * count).sum() for score, count in own]).sum()

    def loss(self, weights: Tensor) -> Tensor:
        """The negative log likelihood, in nats."""
        scores = self.tree.scores(weights, self._cap)
        return self.log_normalisers(scores) - self._observed_scores(scores)

    def loss_and_expected(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """The loss's gradient by score is `expected` less `observed`, so the two are equal where the cap holds."""
        scores = [own.detach().requires_grad_() for own in self.tree.scores(weights, self._cap)]
        with torch.enable_grad():
            total = self.log_normalisers(scores)
            expected = torch.cat(torch.autograd.grad(total, scores))
        scores = [own.detach() for own in scores]
        capped = torch.cat([own == self._cap for own in scores])
        expected = torch.where(capped, self.observed, narrow(expected, weights))
        return total.detach() - self._observed_scores(scores), expected
