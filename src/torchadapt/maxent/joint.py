"""The joint objective of all domains (Alumäe and Kurimo, 2010, equation 4), and its preconditioner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from ..ngram.index import search
from ..tensors.ops import segment_sum, take, true_rows, wide
from .graph import ROOT, Graph
from .likelihood import Level, Sample
from .tree import TreeSolver

SMOOTHING = 0.1  # |x| is taken as sqrt(x**2 + SMOOTHING**2)
_DISCOUNT = 0.8


@dataclass(frozen=True)
class Link:
    """Where two sorted lists of features meet: places in the one and in the other. None stands for all, in order."""

    here: Tensor | None
    there: Tensor | None

    @classmethod
    def between(cls, here: Tensor, there: Tensor) -> "Link":
        found = search(there, here, in_order=True)
        rows = true_rows(found >= 0)
        return cls(None if len(rows) == len(here) else rows, None if len(rows) == len(there) else take(found, rows))

    def pull_(self, target: Tensor, values: Tensor, factor: float = 1.0) -> Tensor:
        """Add `values` from there to `target` here."""
        values = values if self.there is None else take(values, self.there)
        return (
            target.add_(values, alpha=factor)
            if self.here is None
            else target.index_add_(0, self.here, values, alpha=factor)
        )

    def push_(self, target: Tensor, values: Tensor, factor: float = 1.0) -> Tensor:
        return Link(self.there, self.here).pull_(target, values, factor)


class JointModel(nn.Module):
    """The offsets of all nodes from their parents, as one vector.

    A node has offsets only for the features whose history occurs in a text below it. Everywhere else the prior alone
    acts on them, and their optimum is 0. `prior` [2, nodes, stages] holds the variances and the L1 weights.
    """

    def __init__(self, level: Level, graph: Graph, samples: Sequence[Sample], prior: Tensor) -> None:
        super().__init__()
        self.level, self.graph, self.samples, self.prior = level, graph, list(samples), prior
        self.loadings = [graph.loadings(node) for node in graph.domains]
        self.trees, self.features = {}, {}
        for node in graph.parents:
            below = [sample for sample, own in zip(samples, self.loadings, strict=True) if node in own]
            if len(below) == 1:
                self.trees[node], self.features[node] = below[0].tree, below[0].features
            else:
                self.trees[node], self.features[node], _ = level.tree.select(
                    torch.stack([s.groups for s in below]).any(0)
                )
        self.links = [self.links_of(sample.features) for sample in samples]
        self._edges = [
            (parent, child, 1 / len(own), Link.between(self.features[child], self.features[parent]))
            for child, own in graph.parents.items()
            for parent in own
        ]
        self.offsets = nn.Parameter(level.mean.new_zeros(sum(map(len, self.trees.values()))))
        self._curvatures: list[Tensor] = []
        self._precision = self.offsets.detach()

    def links_of(self, features: Tensor) -> Callable[[str], Link]:
        known: dict[str, Link] = {}
        return lambda node: known.get(node) or known.setdefault(node, Link.between(features, self.features[node]))

    def by_node(self, values: Tensor) -> dict[str, Tensor]:
        return dict(zip(self.trees, values.split([len(tree) for tree in self.trees.values()]), strict=True))

    def by_stage(self, values: Tensor) -> tuple[Tensor, ...]:
        return values.split([size for tree in self.trees.values() for size in tree.sizes])

    def weights(
        self, offsets: Tensor, mean: Tensor, links: Callable[[str], Link], loadings: Mapping[str, float]
    ) -> Tensor:
        """`mean` plus the nodes' offsets, on the features that `links` lead from."""
        weights, own = mean.clone(), self.by_node(offsets)
        for node, loading in loadings.items():
            weights = links(node).pull_(weights, own[node], loading)
        return weights

    def spread_(
        self, target: Tensor, values: Tensor, links: Callable[[str], Link], loadings: Mapping[str, float]
    ) -> Tensor:
        """The transpose of `weights`, added to `target`."""
        own = self.by_node(target)
        for node, loading in loadings.items():
            links(node).push_(own[node], values, loading)
        return target

    def _penalty(self, offsets: Tensor) -> tuple[Tensor, Tensor]:
        """Its value, and the precision p with which its gradient is p * offsets."""
        values, precisions = [], []
        for own, (variance, l1) in zip(self.by_stage(offsets), self.prior.flatten(1).T.tolist(), strict=True):
            square = own.square()
            size = (square + SMOOTHING**2).sqrt()
            values.append(wide((size - SMOOTHING).mul_(l1).add_(square, alpha=0.5 / variance)).sum())
            precisions.append(size.detach().reciprocal().mul_(l1).add_(1 / variance))
        return torch.stack(values).sum(), torch.cat(precisions)

    def forward(self) -> Tensor:
        """The objective to minimise, in nats: the negative log likelihood of all texts, plus the penalty."""
        total = self._penalty(self.offsets)[0]
        for sample, links, loadings in zip(self.samples, self.links, self.loadings, strict=True):
            total = total + sample.loss(self.weights(self.offsets, sample.mean, links, loadings))
        return total

    @torch.no_grad()
    def objective(self, offsets: Tensor) -> tuple[float, Tensor]:
        """`forward` and its gradient at `offsets`. Keeps the curvature there for `preconditioner`."""
        total, self._precision = self._penalty(offsets)
        gradient, self._curvatures = self._precision * offsets, []
        for sample, links, loadings in zip(self.samples, self.links, self.loadings, strict=True):
            loss, expected = sample.loss_and_expected(self.weights(offsets, sample.mean, links, loadings))
            total += loss
            # Where far less is expected than observed, the expected count alone would ask for a huge step.
            self._curvatures.append(torch.maximum(expected, sample.observed * 0.2))
            self.spread_(gradient, sample.tree.collect_(expected.sub_(sample.observed)), links, loadings)
        return total.item(), gradient

    @torch.no_grad()
    def preconditioner(self) -> Callable[[Tensor], Tensor]:
        """An approximate inverse Hessian at the last point of `objective`, in memory linear in the offsets.

        It adds two kinds of Newton step. One moves a node with all below it, and is exact on that node's feature tree.
        The other moves a node while its children stay where their own text holds them, which only the prior resists.
        """
        curvature = torch.zeros_like(self._precision)
        for own, links, loadings in zip(self._curvatures, self.links, self.loadings, strict=True):
            self.spread_(curvature, own, links, {node: value**2 for node, value in loadings.items()})
        curvatures, precisions = self.by_node(curvature), self.by_node(self._precision)
        solvers = {node: TreeSolver(tree, curvatures[node], precisions[node]) for node, tree in self.trees.items()}
        stiffness: dict[str, Tensor] = {}
        held = {}
        for parent, child, share, link in self._edges:
            if parent not in stiffness:
                stiffness[parent] = precisions[parent].clone()
                if parent in self.graph.domains:
                    d = self.graph.domains.index(parent)
                    self.links[d](parent).push_(
                        stiffness[parent], self.samples[d].tree.collect_(self._curvatures[d].clone())
                    )
            if child not in held:
                total = self.trees[child].collect_(curvatures[child])
                held[child] = total / (total + precisions[child])
            link.push_(stiffness[parent], held[child] * precisions[child], share**2)

        def apply(vector: Tensor) -> Tensor:
            given = self.by_node(vector)
            result = {node: solver.solve(given[node]) for node, solver in solvers.items()}
            moves = {parent: given[parent].clone() for parent in stiffness}
            for parent, child, share, link in self._edges:
                link.push_(moves[parent], held[child] * given[child], -share)
            for parent, move in moves.items():
                result[parent].add_(move.div_(stiffness[parent]))
            for parent, child, share, link in self._edges:
                result[child].addcmul_(held[child], link.pull_(torch.zeros_like(held[child]), moves[parent], -share))
            return torch.cat(list(result.values()))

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
            adjusted[place - 1].index_add_(0, tree.stages[place].suffix, adjusted[place].clamp(max=1))  # type: ignore[arg-type]
        probability = counts
        for stage, own, weight in zip(tree.stages[:order], adjusted, weights, strict=False):
            discount = own.clamp(max=_DISCOUNT)
            total, freed, size = (
                segment_sum(v, stage.group, stage.groups) for v in (own, discount, torch.ones_like(own))
            )
            lower = take(1 / size, stage.group) if stage.suffix is None else take(probability, stage.suffix)
            lower = lower * take(freed + (total == 0), stage.group)
            weight.copy_(((own - discount) / lower).log1p())
            probability = (own - discount + lower) / take(total.clamp(min=1), stage.group)
            if stage.suffix is None:
                weight.sub_(take(segment_sum(weight, stage.group, stage.groups) / size, stage.group))

    @torch.no_grad()
    def prior_gradient(self, response: Tensor) -> Tensor:
        """How a loss changes with the logs of `prior`, where `response` is the inverse Hessian times its gradient."""
        offsets = self.offsets.detach()
        pulls = response * offsets, response * offsets * (offsets.square() + SMOOTHING**2).rsqrt()
        sums = torch.stack([own.sum() for pull in pulls for own in self.by_stage(pull)]).cpu().view_as(self.prior)
        return torch.stack([sums[0] / self.prior[0], -sums[1] * self.prior[1]])
