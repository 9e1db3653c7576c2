"""How one component becomes probabilities: Kneser-Ney with n-gram weighting, or a finished model as it is."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ..device import take
from ..ngram.index import Block
from ..ngram.kneser_ney import discounts_of, smooth
from .components import Components, View
from .linear_form import LinearForm
from .ngram_features import ngram_feature

_MAX_EXPONENT = 15.0


class Smoother(nn.Module):
    """Takes a finished model as it is."""

    def forward(self, components: Components, k: int, n: int) -> list[Tensor]:
        """Order n of component k, on its own rows: a term [n-grams] and a back-off weight [histories]."""
        table = components.tables[k]
        return [table["probability"][n], table["backoff"][n - 1]]

    def calibrate(self, views: Sequence[View], k: int) -> None:
        """Look at the dev text before tuning starts."""

    def describe(self) -> dict[str, Any]:
        return {}


class KneserNey(Smoother):
    """p(w|h) = beta(hw) (a(hw) - D(a(hw))) / sum_w beta(hw) a(hw) + gamma(h) p(w|h').

    beta is exp(features . theta). A tuned discount D_k is its estimate with a shift of the log odds of D_k / k. With
    all parameters at zero this is plain interpolated Kneser-Ney.
    """

    def __init__(
        self,
        order: int,
        discounts: int = 3,
        tune_discounts: bool = False,
        features: Sequence[str] = (),
        prior: float = 0.0,
    ) -> None:
        super().__init__()
        self.features = list(features)
        self.shifts = nn.Parameter(torch.zeros(order, discounts), requires_grad=tune_discounts)
        self.precisions = {"shifts": prior / 4}
        self.weighting = nn.ModuleList(LinearForm(len(features), prior) for _ in range(order if features else 0))
        self._latest: dict[int, Tensor] = {}

    def _discounts(self, tallies: list[int], n: int) -> Tensor:
        shifts = self.shifts[n - 1]
        counts = torch.arange(1, len(shifts) + 1, device=shifts.device)
        discounts = torch.tensor(discounts_of(tallies, len(shifts)), dtype=shifts.dtype).to(shifts.device)
        odds = shifts.clamp(-_MAX_EXPONENT / 2, _MAX_EXPONENT / 2).exp()
        discounts = discounts * odds / (1 + discounts / counts * (odds - 1))
        self._latest[n] = discounts.detach()
        return discounts

    def _features(self, components: Components, k: int, n: int, rows: slice | Tensor) -> Tensor:
        return torch.stack([ngram_feature(name, components.tables, k, n, rows) for name in self.features]).T

    def forward(self, components: Components, k: int, n: int) -> list[Tensor]:
        def weight(block: Block) -> Tensor:
            key = (k, n, block.rows.start, *self.features)
            features = components.memo(key, lambda: self._features(components, k, n, block.rows))
            return self.weighting[n - 1](features).clamp(-_MAX_EXPONENT, _MAX_EXPONENT).exp()

        table = components.tables[k]
        return smooth(table, n, self._discounts(table.tallies[n], n), weight if self.features else None)

    def calibrate(self, views: Sequence[View], k: int) -> None:
        matches = [view.own_matches(k) for view in views] if self.features else []
        for n, form in enumerate(self.weighting, 1):
            assert isinstance(form, LinearForm)
            samples = []
            for view, own in zip(views, matches, strict=True):
                rows = own[n][own[n] >= 0]
                rows = rows[take(view.components.tables[k]["adjusted"][n], rows) > 0]
                samples.append(self._features(view.components, k, n, rows))
            form.calibrate(torch.cat(samples))

    def describe(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        if self.shifts.requires_grad:
            result["discounts"] = [self._latest[n].tolist() for n in sorted(self._latest)]
        if self.features:
            coefficients = torch.stack([form.coefficients for form in self.weighting], 1).tolist()  # type: ignore[misc]
            result["theta"] = dict(zip(self.features, coefficients, strict=True))
        return result
