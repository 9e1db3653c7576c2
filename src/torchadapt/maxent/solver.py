"""This module trains one level in rounds, with a search for the prior on dev text and a checkpoint after each round."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from ..base.observer import Observer
from ..tensors.checkpoint import Checkpoints
from ..tensors.lbfgs import Lbfgs
from .joint import JointModel
from .likelihood import Sample
from .options import MaxentOptions

ROUND_STEPS = 8
SEARCH_STEPS = 5
_FIRST_MOVE = (0.5, 0.25)  # The logs of the variances and of the L1 weights first move by at most this much.
_CHANCE_NATS = 4.0


@dataclass
class _State:
    """A resumed run needs these tensors, and the names of the fields are their keys in a checkpoint.

    L-BFGS starts each round afresh, so its memory is no part of this. `best_offsets` and `best_prior` gave the lowest
    dev loss so far. `moves` and `slopes` are shaped like the prior, and hold the search's step sizes and last gradient.
    """

    offsets: Tensor
    prior: Tensor
    best_offsets: Tensor
    best_prior: Tensor
    moves: Tensor
    slopes: Tensor


class Solver:
    """A solver trains `model`, and resumes from the checkpoint called `name` if there is one.

    A checkpoint holds `state` and `numbers`. Those are the steps and search rounds done, whether the last round
    converged, and the best dev loss.
    """

    def __init__(
        self, name: str, model: JointModel, options: MaxentOptions, observer: Observer, checkpoints: Checkpoints
    ) -> None:
        self.name, self.model, self.options = name, model, options
        self.observer, self.checkpoints = observer, checkpoints
        self.tokens = sum(sample.tokens for sample in model.samples)
        self._links_of = cache(model.links_of)  # Finding a link waits for the device.
        offsets, prior = model.offsets.detach(), model.prior
        moves = torch.tensor(_FIRST_MOVE)[:, None, None].expand_as(prior).clone()
        self.numbers = {"step": 0.0, "round": 0.0, "converged": 0.0, "best": math.inf}
        self.state = _State(offsets, prior, offsets[:0], prior, moves, torch.zeros_like(prior))
        if saved := checkpoints.load(name):
            tensors, self.numbers = saved
            self.state = _State(
                **{key: value.to(offsets.device) if "offsets" in key else value for key, value in tensors.items()}
            )

    @torch.no_grad()
    def _update_model(self) -> None:
        self.model.offsets.copy_(self.state.offsets)
        self.model.prior = self.state.prior

    def _descend(self, steps: int) -> Lbfgs:
        """Take up to `steps` steps of L-BFGS under the current prior, and return the optimiser."""
        state, model = self.state, self.model
        model.prior = state.prior
        search = Lbfgs(model.objective, state.offsets, memory=ROUND_STEPS, preconditioner=model.preconditioner)
        gains = []
        for _ in range(steps):
            before = search.value
            moved = search.step()
            gains.append(before - search.value)
            self.numbers["step"] += 1
            curves = {"objective": search.value / self.tokens, "gradient_norm": search.gradient_norm}
            self._log(curves)
            self.observer.progress(f"{self.name}, step {self.numbers['step']:.0f}, objective {curves['objective']:.4f}")
            if not moved:
                break
        self.numbers["converged"] = not moved or sum(gains[-2:]) < 2 * self.options.tolerance * self.tokens
        state.offsets = search.point
        self._update_model()
        return search

    def _log(self, values: Mapping[str, float]) -> None:
        self.observer.scalars(int(self.numbers["step"]), {f"{self.name}/{key}": value for key, value in values.items()})

    def _end_round(self) -> None:
        """Log histograms of the offsets and the values of the prior, and write a checkpoint."""
        thinned = [
            offsets[:: max(1, len(offsets) // 20_000)] for offsets in self.model.by_node(self.state.offsets).values()
        ]
        on_host = torch.cat(thinned).cpu().split([len(offsets) for offsets in thinned])
        for node, offsets in zip(self.model.trees, on_host, strict=True):
            self.observer.histogram(f"{self.name}/weights/{node}", int(self.numbers["step"]), offsets)
        for kind, values in zip(("variance", "l1"), self.state.prior.tolist(), strict=True):
            nodes = zip(self.model.trees, values, strict=True)
            self._log({f"{kind}/{node}/{n}": value for node, by_tier in nodes for n, value in enumerate(by_tier, 1)})
        self.checkpoints.save(self.name, vars(self.state), self.numbers)

    def _dev_loss(self, dev: Sample, target: Mapping[str, float]) -> tuple[float, Tensor]:
        """Log the dev perplexity, and return the dev loss and its gradient with respect to the offsets."""
        model, links = self.model, self._links_of(dev.features)
        total, expected = dev.loss_and_expected(model.weights(self.state.offsets, dev.mean, links, target))
        loss = total.item()
        self._log({"dev_perplexity": math.exp(min(loss / dev.tokens, 700))})
        gradient = dev.tree.collect_(expected.sub_(dev.observed))
        return loss, model.spread_(torch.zeros_like(self.state.offsets), gradient, links, target)

    def _search_round(self, dev: Sample, target: Mapping[str, float]) -> None:
        """Measure dev, and move each variance and L1 weight against the sign of its implicit gradient (Rprop)."""
        state = self.state
        search = self._descend(SEARCH_STEPS)
        loss, gradient = self._dev_loss(dev, target)
        if loss < self.numbers["best"]:
            self.numbers["best"], state.best_offsets, state.best_prior = loss, state.offsets, state.prior
        slopes = self.model.prior_gradient(search.inverse_hessian(gradient)).nan_to_num(0, 0, 0)
        state.moves = state.moves * torch.where(slopes * state.slopes < 0, 0.5, 1.0)
        state.slopes = slopes
        # A slope of a few nats in all is what chance gives, and moves its value only in proportion.
        state.prior = state.prior * (-state.moves * slopes / (slopes.abs() + _CHANCE_NATS)).exp()
        self.numbers["round"] += 1
        if self.numbers["round"] == self.options.search_rounds and len(state.best_offsets):
            state.offsets, state.prior, state.best_offsets = state.best_offsets, state.best_prior, state.offsets[:0]

    def run(self, dev: Sample | None, target: Mapping[str, float]) -> None:
        """Leave the model at its optimum, under the best prior that was found on `dev`.

        `target` holds the loadings of the nodes in the weights that `dev` is scored with.
        """
        numbers, options = self.numbers, self.options
        rounds = options.search_rounds if dev and options.tune else 0
        while numbers["step"] == 0 or numbers["round"] < rounds or not numbers["converged"]:
            if dev and numbers["step"] > 0 and numbers["round"] < rounds:
                self._search_round(dev, target)
            elif (left := options.iterations + rounds * SEARCH_STEPS - int(numbers["step"])) > 0:
                self._descend(min(left, ROUND_STEPS))
                if dev:
                    self._dev_loss(dev, target)
            else:
                break
            self._end_round()
        self._update_model()
