"""This module has the joint objective of all domains (Alumäe and Kurimo, 2010, equation 4) and its preconditioner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor, nn

from ..ngram.index import search
from ..tensors.ops import segment_sum, take, true_rows, wide
from .graph import ROOT, Graph
from .likelihood import Level, Sample
from .tree import TreeSolver

SMOOTHING = 0.1  # The penalty takes |x| as sqrt(x**2 + SMOOTHING**2).
_DISCOUNT = 0.8  # The Kneser-Ney model that training starts from has this discount.


@dataclass(frozen=True)
class Link:
    """A link pairs the features that two sorted lists share, by their places `here` in one and `there` in the other.

    None stands for all places of a list, in order.
    """

    here: Tensor | None
    there: Tensor | None

    @classmethod
    def between(cls, here: Tensor, there: Tensor) -> "Link":
        found = search(there, here, in_order=True)
        rows = true_rows(found >= 0)
        return cls(None if len(rows) == len(here) else rows, None if len(rows) == len(there) else take(found, rows))

    def pull_(self, target: Tensor, values: Tensor, factor: float = 1.0) -> Tensor:
        """Add `factor` times `values` from there to `target` here, in place, and return `target`."""
        values = values if self.there is None else take(values, self.there)
        return (
            target.add_(values, alpha=factor)
            if self.here is None
            else target.index_add_(0, self.here, values, alpha=factor)
        )

    def push_(self, target: Tensor, values: Tensor, factor: float = 1.0) -> Tensor:
        """Add `factor` times `values` from here to `target` there, in place, and return `target`."""
        return Link(self.there, self.here).pull_(target, values, factor)


class JointModel(nn.Module):
    """This model holds the offsets of all nodes from their parents as one vector, node after node.

    A node has offsets only for the features whose history occurs in a text below it. Everywhere else the prior alone
    acts on them, and their optimum is 0. `prior` [2, nodes, tiers] holds the variances and the L1 weights.
    `samples` has the text of each of the graph's domains.
    """

    def __init__(self, level: Level, graph: Graph, samples: Sequence[Sample], prior: Tensor) -> None:
        super().__init__()
        self.level, self.graph, self.samples, self.prior = level, graph, list(samples), prior
        self.loadings = [graph.loadings(node) for node in graph.domains]
        self.trees, self.features = {}, {}
        for node in graph.parents:
            below = [sample for sample, loadings in zip(samples, self.loadings, strict=True) if node in loadings]
            if len(below) == 1:
                self.trees[node], self.features[node] = below[0].tree, below[0].features
            else:
                self.trees[node], self.features[node], _ = level.tree.select(
                    torch.stack([sample.groups for sample in below]).any(0)
                )
        self.links = [self.links_of(sample.features) for sample in samples]
        self._edges = [
            (parent, child, 1 / len(parents), Link.between(self.features[child], self.features[parent]))
            for child, parents in graph.parents.items()
            for parent in parents
        ]
        self.offsets = nn.Parameter(level.mean.new_zeros(sum(map(len, self.trees.values()))))
        self._curvatures: list[Tensor] = []
        self._precision = self.offsets.detach()

    def links_of(self, features: Tensor) -> Callable[[str], Link]:
        """Return a function that links the sorted `features` to those of a node. It finds each link only once."""
        return cache(lambda node: Link.between(features, self.features[node]))

    def by_node(self, values: Tensor) -> dict[str, Tensor]:
        """Split a vector that is laid out like the offsets into a view for each node."""
        return dict(zip(self.trees, values.split([len(tree) for tree in self.trees.values()]), strict=True))

    def by_tier(self, values: Tensor) -> tuple[Tensor, ...]:
        """Split a vector that is laid out like the offsets into a view for each tier of each node."""
        return values.split([size for tree in self.trees.values() for size in tree.sizes])

    def weights(
        self, offsets: Tensor, mean: Tensor, links: Callable[[str], Link], loadings: Mapping[str, float]
    ) -> Tensor:
        """Return `mean` plus the nodes' `offsets` times their `loadings`, on the features that `links` lead from."""
        weights, node_offsets = mean.clone(), self.by_node(offsets)
        for node, loading in loadings.items():
            weights = links(node).pull_(weights, node_offsets[node], loading)
        return weights

    def spread_(
        self, target: Tensor, values: Tensor, links: Callable[[str], Link], loadings: Mapping[str, float]
    ) -> Tensor:
        """Add `values` of the linked features to `target`, laid out like the offsets. This transposes `weights`."""
        node_targets = self.by_node(target)
        for node, loading in loadings.items():
            links(node).push_(node_targets[node], values, loading)
        return target

    def _penalty(self, offsets: Tensor) -> tuple[Tensor, Tensor]:
        """Return the prior's penalty, and the precision p with which its gradient is p * offsets."""
        values, precisions = [], []
        for tier_offsets, (variance, l1) in zip(self.by_tier(offsets), self.prior.flatten(1).T.tolist(), strict=True):
            square = tier_offsets.square()
            magnitude = (square + SMOOTHING**2).sqrt()
            values.append(wide((magnitude - SMOOTHING).mul_(l1).add_(square, alpha=0.5 / variance)).sum())
            precisions.append(magnitude.detach().reciprocal().mul_(l1).add_(1 / variance))
        return torch.stack(values).sum(), torch.cat(precisions)

    def forward(self) -> Tensor:
        """Return the objective to minimise, in nats: the negative log likelihood of all texts, plus the penalty."""
        total = self._penalty(self.offsets)[0]
        for sample, links, loadings in zip(self.samples, self.links, self.loadings, strict=True):
            total = total + sample.loss(self.weights(self.offsets, sample.mean, links, loadings))
        return total

    @torch.no_grad()
    def objective(self, offsets: Tensor) -> tuple[float, Tensor]:
        """Return `forward` and its gradient at `offsets`, and keep the curvature there for `preconditioner`."""
        total, self._precision = self._penalty(offsets)
        gradient, self._curvatures = self._precision * offsets, []
        for sample, links, loadings in zip(self.samples, self.links, self.loadings, strict=True):
            loss, expected = sample.loss_and_expected(self.weights(offsets, sample.mean, links, loadings))
            total += loss
            # Where far less is expected than observed, the expected count alone would ask for a huge step.
            curvature = torch.maximum(expected, sample.observed * 0.2)
            # Each chain's step would mend the whole error by itself. Together they would overshoot, and every swing
            # lifts all scores of a history, which the likelihood cannot see. So each chain takes only its share.
            self._curvatures.append(curvature.mul_(len(self.level.chains)))
            self.spread_(gradient, sample.tree.collect_(expected.sub_(sample.observed)), links, loadings)
        return total.item(), gradient

    @torch.no_grad()
    def preconditioner(self) -> Callable[[Tensor], Tensor]:
        """Return an approximate inverse Hessian at the last point of `objective`, in memory linear in the offsets.

        It adds two kinds of Newton step. One moves a node with all below it, and is exact on that node's feature tree.
        The other moves a node while its children stay where their texts hold them, which only the prior resists.
        """
        curvature = torch.zeros_like(self._precision)
        for text_curvature, links, loadings in zip(self._curvatures, self.links, self.loadings, strict=True):
            self.spread_(curvature, text_curvature, links, {node: loading**2 for node, loading in loadings.items()})
        curvatures, precisions = self.by_node(curvature), self.by_node(self._precision)
        solvers = {node: TreeSolver(tree, curvatures[node], precisions[node]) for node, tree in self.trees.items()}
        # `stiffness` is the curvature that resists the second kind of step in each parent. `held` is the share of
        # a parent's move that a child's text makes the child undo.
        stiffness: dict[str, Tensor] = {}
        held = {}
        for parent, child, share, link in self._edges:
            if parent not in stiffness:
                stiffness[parent] = precisions[parent].clone()
                if parent in self.graph.domains:
                    domain = self.graph.domains.index(parent)
                    self.links[domain](parent).push_(
                        stiffness[parent], self.samples[domain].tree.collect_(self._curvatures[domain].clone())
                    )
            if child not in held:
                total = self.trees[child].collect_(curvatures[child])
                held[child] = total / (total + precisions[child])
            link.push_(stiffness[parent], held[child] * precisions[child], share**2)

        def apply(vector: Tensor) -> Tensor:
            given = self.by_node(vector)
            steps = {node: solver.solve(given[node]) for node, solver in solvers.items()}
            moves = {parent: given[parent].clone() for parent in stiffness}
            for parent, child, share, link in self._edges:
                link.push_(moves[parent], held[child] * given[child], -share)
            for parent, move in moves.items():
                steps[parent].add_(move.div_(stiffness[parent]))
            for parent, child, share, link in self._edges:
                steps[child].addcmul_(held[child], link.pull_(torch.zeros_like(held[child]), moves[parent], -share))
            return torch.cat(list(steps.values()))

        return apply

    @torch.no_grad()
    def start_from_counts(self) -> None:
        """Give the root the weights of a Kneser-Ney model of all text, which saves about half of the iterations."""
        tree, order = self.trees[ROOT], len(self.level.chains[0].keys)
        counts = self.offsets.new_zeros(len(tree))
        for sample, links in zip(self.samples, self.links, strict=True):
            links(ROOT).push_(counts, sample.observed)
        adjusted, weights = tree.split(counts), tree.split(self.by_node(self.offsets)[ROOT])
        for place in range(order - 1, 0, -1):
            adjusted[place - 1].index_add_(0, tree.tiers[place].suffix, adjusted[place].clamp(max=1))  # type: ignore[arg-type]
        probability = counts
        for tier, count, weight in zip(tree.tiers[:order], adjusted, weights, strict=False):
            discount = count.clamp(max=_DISCOUNT)
            total, freed, size = (
                segment_sum(values, tier.group, tier.groups) for values in (count, discount, torch.ones_like(count))
            )
            lower = take(1 / size, tier.group) if tier.suffix is None else take(probability, tier.suffix)
            lower = lower * take(freed + (total == 0), tier.group)
            weight.copy_(((count - discount) / lower).log1p())
            probability = (count - discount + lower) / take(total.clamp(min=1), tier.group)
            if tier.suffix is None:
                weight.sub_(take(segment_sum(weight, tier.group, tier.groups) / size, tier.group))

    @torch.no_grad()
    def prior_gradient(self, response: Tensor) -> Tensor:
        """Return how a loss changes with the logs of `prior`, as [2, nodes, tiers].

        `response` is the inverse Hessian times the loss's gradient with respect to the offsets.
        """
        offsets = self.offsets.detach()
        pulls = response * offsets, response * offsets * (offsets.square() + SMOOTHING**2).rsqrt()
        sums = torch.stack([piece.sum() for pull in pulls for piece in self.by_tier(pull)]).cpu().view_as(self.prior)
        return torch.stack([sums[0] / self.prior[0], -sums[1] * self.prior[1]])
