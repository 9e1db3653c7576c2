"""How one component becomes probabilities: Kneser-Ney with n-gram weighting, or a finished model as it is."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import torch
from torch import Tensor, nn

from ..ngram.kneser_ney import discounts_of, smooth
from ..ngram.table import NgramTable
from ..tensors.ops import take
from .components import Components, Slab, View
from .linear_form import LinearForm
from .ngram_features import ngram_feature

_MAX_EXPONENT = 15.0


class Smoother(nn.Module):
    """Takes a finished model as it is."""

    OfBlock: TypeAlias = Callable[[Slab], tuple[Tensor, Tensor]]

    def forward(self, components: Components, k: int, n: int) -> OfBlock:
        """A function that gives a term [rows] and a back-off weight [histories] for component k's share of a block."""
        table = components.tables[k]

        def of_slab(slab: Slab) -> tuple[Tensor, Tensor]:
            own = slab.shares[k].own
            return table["probability"][n][own.rows], table["backoff"][n - 1][own.histories]

        return of_slab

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
        self._latest: dict[int, list[float]] = {}

    def _shifted(self, estimates: Tensor, n: int) -> Tensor:
        shifts = self.shifts[n - 1]
        counts = torch.arange(1, len(shifts) + 1, device=shifts.device)
        odds = shifts.clamp(-_MAX_EXPONENT / 2, _MAX_EXPONENT / 2).exp()
        return estimates * odds / (1 + estimates / counts * (odds - 1))

    def _on_device(self, estimates: list[float]) -> Tensor:
        return torch.tensor(estimates, dtype=self.shifts.dtype).to(self.shifts.device)

    def _features(self, tables: Sequence[NgramTable], k: int, n: int, rows: slice | Tensor) -> Tensor:
        return torch.stack([ngram_feature(name, tables, k, n, rows) for name in self.features]).T

    def forward(self, components: Components, k: int, n: int) -> Smoother.OfBlock:
        table = components.tables[k]
        estimates = self._latest[n] = discounts_of(table.tallies[n], self.shifts.shape[1])
        discounts = self._shifted(
            components.memo((self.shifts.dtype, *estimates), lambda: self._on_device(estimates)), n
        )

        def of_slab(slab: Slab) -> tuple[Tensor, Tensor]:
            own, beta = slab.shares[k].own, None
            if self.features:
                features = slab.memo((k, *self.features), lambda: self._features(slab.tables, k, n, own.rows))
                beta = self.weighting[n - 1](features).clamp(-_MAX_EXPONENT, _MAX_EXPONENT).exp()
            return smooth(table, n, own, discounts, beta)

        return of_slab

    def calibrate(self, views: Sequence[View], k: int) -> None:
        matches = [view.own_matches(k) for view in views] if self.features else []
        for n, form in enumerate(self.weighting, 1):
            assert isinstance(form, LinearForm)
            samples = []
            for view, own in zip(views, matches, strict=True):
                rows = own[n][own[n] >= 0]
                rows = rows[take(view.components.tables[k]["adjusted"][n], rows) > 0]
                samples.append(self._features(view.components.tables, k, n, rows))
            form.calibrate(torch.cat(samples))

    def describe(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        if self.shifts.requires_grad:
            result["discounts"] = [
                self._shifted(self._on_device(own), n).tolist() for n, own in sorted(self._latest.items())
            ]
        if self.features:
            coefficients = torch.stack([form.coefficients for form in self.weighting], 1).tolist()  # type: ignore[misc]
            result["theta"] = dict(zip(self.features, coefficients, strict=True))
        return result
