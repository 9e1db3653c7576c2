"""All n-gram methods share one mechanism: it smooths each component, mixes them, and fits the back-off weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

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

NEW_WORDS_SHARE = 0.1  # A finished model gives at most this much to all the words that it lacks.
_RAREST = 1e-12  # Any smaller probability stands for zero.
_SMALLEST = 1e-37


class Mixer(nn.Module, ABC):
    """A mixer decides how much of each component an n-gram gets."""

    OfSlab: TypeAlias = Callable[[Slab, Sequence[Tensor]], Tensor]

    @abstractmethod
    def forward(self, components: Components, n: int) -> OfSlab:
        """Return a function that mixes the components' p(w|h) [rows] on a slab of order n."""

    def calibrate(self, views: Sequence[View]) -> None:
        """Look at the dev text before tuning starts."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the parameters as people read them."""


class Mixture(nn.Module):
    """A mixture is a differentiable function from components to a back-off model.

    It holds parameters and no data, so the module that was tuned on a `View` also makes the whole model.
    """

    def __init__(self, smoothers: Sequence[Smoother], mixer: Mixer | None = None) -> None:
        super().__init__()
        self.smoothers = cast(Sequence[Smoother], nn.ModuleList(smoothers))
        self.mixer = mixer if len(smoothers) > 1 else None

    def _unigrams(self, components: Components, slab: Slab, k: int) -> Tensor:
        """Return component k's p(w) [V], in which the words that it lacks have a share."""
        table, floor = components.tables[k], components.memo(("floor", k), lambda: components.floor(k))
        seen, gamma = self.smoothers[k](components, k, 1)(slab)
        if table.has_counts:
            return seen + gamma * floor / floor.sum()
        # A finished model keeps nothing for unseen words. One claim is worth as much as its rarest word.
        floor = floor.masked_fill(table.knows(), 0)
        floor = floor * torch.minimum(seen.masked_fill(seen < _RAREST, 1).min(), NEW_WORDS_SHARE / floor.sum())
        return (seen + floor) / (1 + floor.sum())

    def _kept_unless_tuned(self, slab: Slab, k: int, compute: Callable[[], T]) -> T:
        """Compute something of component k, and keep it in the slab's memo if tuning cannot change it."""
        smoother = self.smoothers[k]
        is_tuned = any(parameter.requires_grad for parameter in smoother.parameters())
        return compute() if is_tuned else slab.memo((k, smoother), compute)

    def _first_order(self, components: Components) -> list[Tensor]:
        """Return the mixture's p(w) [V], followed by that of each component."""

        def of_slab(slab: Slab) -> list[Tensor]:
            by_component = [
                self._kept_unless_tuned(slab, k, partial(self._unigrams, components, slab, k))
                for k in range(len(components))
            ]
            mixed = self.mixer(components, 1)(slab, by_component) if self.mixer else by_component[0].clone()
            return [mixed, *by_component]

        return list(map(loaded, components.blockwise(1, of_slab)))

    def _next_order(self, components: Components, n: int, below: Sequence[Tensor]) -> list[Tensor]:
        """Return the back-off weights of order n - 1, followed by p(w|h) of order n on every merged row.

        As in `below`, which is of order n - 1, the mixture's p(w|h) comes first. Each component's follows where the
        next order needs it.
        """
        index, is_plain = components.index, len(below) == 1
        lower = lookups(index.budget, below, [index.suffix(n)] * len(below))
        smoothers = [smoother(components, k, n) for k, smoother in enumerate(self.smoothers)]
        mixer = self.mixer(components, n) if self.mixer else None

        def extend(slab: Slab, k: int) -> tuple[Tensor, Tensor]:
            """Return component k's back-off weights [histories] and p(w|h) [rows], backed off where it has no row."""
            seen, gamma = smoothers[k](slab)
            # Smoothed counts are added to the backed-off probability. A finished model's probabilities replace it.
            gamma, places, adds = slab.by_history(k, gamma, 1.0), slab.shares[k].rows, slab.tables[k].has_counts
            if places is None and not adds:
                return gamma, seen
            backed_off = take(gamma, slab.block.history) * lower[0 if is_plain else k + 1](slab.block.rows)
            if places is None:
                return gamma, backed_off + seen
            if adds:
                return gamma, backed_off.index_add_(0, places, seen)
            return gamma, backed_off.index_copy_(0, places.long(), seen)

        def mix(slab: Slab) -> Sequence[Tensor]:
            if is_plain:
                return extend(slab, 0)
            by_component = [
                self._kept_unless_tuned(slab, k, partial(extend, slab, k))[1] for k in range(len(components))
            ]
            mixed = mixer(slab, by_component) if mixer else by_component[0].clone()
            mixed, backoff = fit_backoff(slab.block, mixed, lower[0](slab.block.rows), not torch.is_grad_enabled())
            return [backoff, mixed, *by_component] if n < index.order else [backoff, mixed]

        return components.blockwise(n, mix)

    def forward(self, components: Components) -> tuple[list[Tensor], list[Tensor]]:
        """Return probabilities and back-off weights by order, as `BackoffModel` has them but not as logarithms."""
        below = self._first_order(components)
        if self.mixer is None and components.tables[0].has_counts:  # Kneser-Ney's gamma is its back-off weight.
            below = below[:1]
        probabilities, backoffs = [below[0].new_ones(1), below[0]], [below[0].new_ones(1)]
        for n in components.index.orders[1:]:
            backoff, *below = self._next_order(components, n, below)
            probabilities.append(below[0])
            backoffs.append(backoff)
        return probabilities, backoffs

    def score(self, view: View) -> Tensor:
        """Return log10 p [T] of the view's tokens."""
        probabilities, backoffs = self(view.components)
        return back_off(view.matches, probabilities, backoffs, lambda values: values.clamp(min=_SMALLEST).log10())

    @torch.no_grad()
    def model(self, components: Components, text: TextSettings) -> BackoffModel:
        """Make the back-off model of `components` under the present parameters."""
        return BackoffModel.from_probabilities(components.vocabulary, text, components.index, *self(components))

    def calibrate(self, views: Sequence[View]) -> None:
        """Let the smoothers and the mixer look at the dev text before tuning starts."""
        for k, smoother in enumerate(self.smoothers):
            smoother.calibrate(views, k)
        if self.mixer:
            self.mixer.calibrate(views)

    def describe(self) -> dict[str, Any]:
        """Return the parameters as people read them."""
        result = self.mixer.describe() if self.mixer else {"weights": [1.0]}
        smoothing = [smoother.describe() for smoother in self.smoothers]
        return {**result, "smoothing": smoothing} if any(smoothing) else result
