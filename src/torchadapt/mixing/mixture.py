"""The one mechanism of all n-gram methods: smooth each component, mix them, and fit the back-off weights."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import torch
from torch import Tensor, nn

from ..device import take
from ..ngram.backoff import BackoffModel, back_off
from ..ngram.index import Block, part
from ..ngram.normalise import fit_backoff
from ..text.settings import TextSettings
from .components import Components, View
from .smoothers import Smoother

NEW_WORDS_SHARE = 0.1  # the most that a finished model gives all the words that it lacks
_RAREST = 1e-12  # anything rarer stands for zero
_SMALLEST = 1e-37


class Mixer(nn.Module):
    """Decides how much of each component an n-gram gets."""

    OfBlock: TypeAlias = Callable[[Block, Sequence[Tensor]], Tensor]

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

    def _unigrams(self, components: Components, k: int) -> Tensor:
        table, floor = components.tables[k], components.memo(("floor", k), lambda: components.floor(k))
        own, gamma = self.smoothers[k](components, k, 1)
        if table.has_counts:
            return own + gamma * floor / floor.sum()
        # A finished model keeps nothing for unseen words. One claim is worth as much as its rarest word.
        floor = floor.masked_fill(table.knows(), 0)
        floor = floor * torch.minimum(own.masked_fill(own < _RAREST, 1).min(), NEW_WORDS_SHARE / floor.sum())
        return (own + floor) / (1 + floor.sum())

    def _component(self, components: Components, k: int) -> tuple[list[Tensor], list[Tensor]]:
        """Component k's p(w|h) on every merged row, backed off where it has none, and its back-off weights."""
        index, table = components.index, components.tables[k]
        unigrams = self._unigrams(components, k)
        probabilities, backoffs = [unigrams.new_ones(1), unigrams], [unigrams.new_ones(1)]
        for n in index.orders[1:]:
            own, gamma = self.smoothers[k](components, k, n)
            backoffs.append(components.spread(k, n - 1, gamma, 1.0))

            def extend(block: Block, n: int = n, own: Tensor = own) -> list[Tensor]:
                rows, places = components.within(k, n, block)
                if places is None and not table.has_counts:
                    return [part(own, rows)]
                lower = take(probabilities[n - 1], index.suffix(n)[block.rows])
                lower = take(part(backoffs[-1], block.histories), block.history) * lower
                if places is None:
                    return [lower + part(own, rows)]
                if table.has_counts:
                    return [lower.index_add_(0, places, part(own, rows))]
                return [lower.index_copy_(0, places.long(), part(own, rows))]

            probabilities.extend(index.blockwise(n, extend))
        return probabilities, backoffs

    def _probabilities(self, components: Components, k: int) -> list[Tensor]:
        smoother = self.smoothers[k]
        if any(parameter.requires_grad for parameter in smoother.parameters()):
            return self._component(components, k)[0]
        return components.memo((k, smoother), lambda: self._component(components, k)[0])

    def forward(self, components: Components) -> tuple[list[Tensor], list[Tensor]]:
        """Probabilities and back-off weights, not as logarithms, by order as `BackoffModel` has them."""
        if self.mixer is None and components.tables[0].has_counts:
            return self._component(components, 0)
        index = components.index
        each = [self._probabilities(components, k) for k in range(len(components))]
        probabilities, backoffs = [each[0][0].clone()], []
        for n in index.orders:
            mixer = self.mixer(components, n) if self.mixer else None

            def mix(block: Block, n: int = n, mixer: Mixer.OfBlock | None = mixer) -> tuple[Tensor, Tensor]:
                rows = [part(own[n], block.rows) for own in each]
                mixed = mixer(block, rows) if mixer else rows[0].clone()
                if n == 1:
                    return mixed, mixed.new_ones(1)
                lower = take(probabilities[n - 1], index.suffix(n)[block.rows])
                return fit_backoff(block, mixed, lower, rescale=not torch.is_grad_enabled())

            probability, backoff = index.blockwise(n, mix)
            probabilities.append(probability)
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
