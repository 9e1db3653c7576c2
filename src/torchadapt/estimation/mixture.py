"""The one mechanism of all n-gram methods: smooth each component, mix them, and fit the back-off weights."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import torch
from torch import Tensor, nn

from ..ngram.backoff import BackoffModel, back_off
from ..ngram.normalise import fit_backoff
from ..scale.columns import loaded
from ..scale.routing import lookups
from ..tensors.ops import take
from ..text.settings import TextSettings
from .components import Components, Slab, View
from .smoothers import Smoother

T = TypeVar("T")

NEW_WORDS_SHARE = 0.1  # the most that a finished model gives all the words that it lacks
_RAREST = 1e-12  # anything rarer stands for zero
_SMALLEST = 1e-37


class Mixer(nn.Module):
    """Decides how much of each component an n-gram gets."""

    OfBlock: TypeAlias = Callable[[Slab, Sequence[Tensor]], Tensor]

    def forward(self, components: Components, n: int) -> OfBlock:
        """A function that gives the mixed p(w|h) [rows] of a block of order n, from each component's."""
        raise NotImplementedError

    def calibrate(self, views: Sequence[View]) -> None:
        """Look at the dev text before tuning starts."""

    def describe(self) -> dict[str, Any]:
        """The parameters as people read them."""
        raise NotImplementedError


class Mixture(nn.Module):
    """A differentiable function from components to a back-off model.

    It holds parameters and no data, so the module that was tuned on a `View` also makes the whole model.
    """

    def __init__(self, smoothers: Sequence[Smoother], mixer: Mixer | None = None) -> None:
        super().__init__()
        self.smoothers = list(smoothers)
        self._registered = nn.ModuleList(smoothers)
        self.mixer = mixer if len(smoothers) > 1 else None

    def _unigrams(self, components: Components, slab: Slab, k: int) -> Tensor:
        table, floor = components.tables[k], components.memo(("floor", k), lambda: components.floor(k))
        own, gamma = self.smoothers[k](components, k, 1)(slab)
        if table.has_counts:
            return own + gamma * floor / floor.sum()
        # A finished model keeps nothing for unseen words. One claim is worth as much as its rarest word.
        floor = floor.masked_fill(table.knows(), 0)
        floor = floor * torch.minimum(own.masked_fill(own < _RAREST, 1).min(), NEW_WORDS_SHARE / floor.sum())
        return (own + floor) / (1 + floor.sum())

    def _of_component(self, slab: Slab, k: int, compute: Callable[[], T]) -> T:
        smoother = self.smoothers[k]
        is_tuned = any(parameter.requires_grad for parameter in smoother.parameters())
        return compute() if is_tuned else slab.memo((k, smoother), compute)

    def _first_order(self, components: Components) -> list[Tensor]:
        def of_slab(slab: Slab) -> list[Tensor]:
            each = [
                self._of_component(slab, k, partial(self._unigrams, components, slab, k))
                for k in range(len(components))
            ]
            return [self.mixer(components, 1)(slab, each) if self.mixer else each[0].clone(), *each]

        return list(map(loaded, components.blockwise(1, of_slab)))

    def _next_order(self, components: Components, n: int, below: Sequence[Tensor]) -> list[Tensor]:
        """The back-off weights of order n - 1, then p(w|h) of order n as `below` has it for that order.

        That is the mixture's and then, where the next order needs them, each component's on every merged row.
        """
        index, is_plain = components.index, len(below) == 1
        lower = lookups(index.budget, below, [index.suffix(n)] * len(below))
        smoothers = [smoother(components, k, n) for k, smoother in enumerate(self.smoothers)]
        mixer = self.mixer(components, n) if self.mixer else None

        def extend(slab: Slab, k: int) -> tuple[Tensor, Tensor]:
            """Component k's back-off weights and its p(w|h), backed off where it has none."""
            own, gamma = smoothers[k](slab)
            gamma, places, adds = slab.by_history(k, gamma, 1.0), slab.shares[k].rows, slab.tables[k].has_counts
            if places is None and not adds:
                return gamma, own
            backed_off = take(gamma, slab.block.history) * lower[0 if is_plain else k + 1](slab.block.rows)
            if places is None:
                return gamma, backed_off + own
            return gamma, backed_off.index_add_(0, places, own) if adds else backed_off.index_copy_(
                0, places.long(), own
            )

        def mix(slab: Slab) -> Sequence[Tensor]:
            if is_plain:
                return extend(slab, 0)
            each = [self._of_component(slab, k, partial(extend, slab, k))[1] for k in range(len(components))]
            mixed = mixer(slab, each) if mixer else each[0].clone()
            mixed, backoff = fit_backoff(slab.block, mixed, lower[0](slab.block.rows), not torch.is_grad_enabled())
            return [backoff, mixed, *(each if n < index.order else [])]

        return components.blockwise(n, mix)

    def forward(self, components: Components) -> tuple[list[Tensor], list[Tensor]]:
        """Probabilities and back-off weights, not as logarithms, by order as `BackoffModel` has them."""
        below = self._first_order(components)
        if self.mixer is None and components.tables[0].has_counts:  # Kneser-Ney's gamma is its back-off weight
            below = below[:1]
        probabilities, backoffs = [below[0].new_ones(1), below[0]], [below[0].new_ones(1)]
        for n in components.index.orders[1:]:
            backoff, *below = self._next_order(components, n, below)
            probabilities.append(below[0])
            backoffs.append(backoff)
        return probabilities, backoffs

    def score(self, view: View) -> Tensor:
        """log10 p [T] of the view's tokens."""
        probabilities, backoffs = self(view.components)
        return back_off(view.matches, probabilities, backoffs, lambda values: values.clamp(min=_SMALLEST).log10())

    @torch.no_grad()
    def model(self, components: Components, text: TextSettings) -> BackoffModel:
        return BackoffModel.from_probabilities(components.vocabulary, text, components.index, *self(components))

    def calibrate(self, views: Sequence[View]) -> None:
        for k, smoother in enumerate(self.smoothers):
            smoother.calibrate(views, k)
        if self.mixer:
            self.mixer.calibrate(views)

    def describe(self) -> dict[str, Any]:
        result = self.mixer.describe() if self.mixer else {"weights": [1.0]}
        smoothing = [smoother.describe() for smoother in self.smoothers]
        return result | ({"smoothing": smoothing} if any(smoothing) else {})
