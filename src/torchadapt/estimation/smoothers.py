"""A smoother turns a component into probabilities: counts by weighted Kneser-Ney, and a finished model as it is."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import torch
from torch import Tensor, nn

from ..ngram.cutoffs import dropped_rows
from ..ngram.kneser_ney import discounts_of, smooth
from ..ngram.table import NgramTable
from ..tensors.ops import segment_sum, take
from .components import Components, Slab, View
from .linear_form import LinearForm
from .ngram_features import ngram_feature

_MAX_EXPONENT = 15.0


class Smoother(nn.Module):
    """This base class takes a finished model as it is."""

    OfSlab: TypeAlias = Callable[[Slab], tuple[Tensor, Tensor]]

    def forward(self, components: Components, k: int, n: int) -> OfSlab:
        """Return a function of a slab of order n, which gives two tensors for component k's share of it.

        They are the term [rows] that a seen n-gram has in p(w|h), and the back-off weight [histories].
        """

        def of_slab(slab: Slab) -> tuple[Tensor, Tensor]:
            table, block = components.tables[k], slab.shares[k].block
            return table["probability"][n][block.rows], table["backoff"][n - 1][block.histories]

        return of_slab

    def calibrate(self, views: Sequence[View], k: int) -> None:
        """Look at the dev text before tuning starts."""

    def describe(self) -> dict[str, Any]:
        """Return the tuned parameters as people read them."""
        return {}


class KneserNey(Smoother):
    """This is Kneser-Ney smoothing in which each n-gram's adjusted count a has a weight beta:

        p(w|h) = beta(hw) (a(hw) - D(a(hw))) / sum_w beta(hw) a(hw) + gamma(h) p(w|h').

    beta is exp(features . theta). A tuned discount D_k is its estimate with a shift of the log odds of D_k / k. With
    all parameters at zero this is plain interpolated Kneser-Ney. An n-gram that a cut-off has dropped counts as one
    whose discount is its whole count, so it has a weight too.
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
        self.weighting = cast(
            Sequence[LinearForm],
            nn.ModuleList(LinearForm(len(features), prior) for _ in range(order if features else 0)),
        )
        self._estimates: dict[int, list[float]] = {}

    def _shifted(self, estimates: Tensor, n: int) -> Tensor:
        """Return the discounts of order n: their `estimates`, moved by the tuned shifts."""
        shifts = self.shifts[n - 1]
        counts = torch.arange(1, len(shifts) + 1, device=shifts.device)
        odds = shifts.clamp(-_MAX_EXPONENT / 2, _MAX_EXPONENT / 2).exp()
        return estimates * odds / (1 + estimates / counts * (odds - 1))

    def _on_device(self, estimates: list[float]) -> Tensor:
        return torch.tensor(estimates, dtype=self.shifts.dtype).to(self.shifts.device)

    def _features(self, tables: Sequence[NgramTable], k: int, n: int, rows: slice | Tensor) -> Tensor:
        """Return the features [rows, F] of these rows of order n of component k."""
        return torch.stack([ngram_feature(name, tables, k, n, rows) for name in self.features]).T

    def _beta(self, features: Tensor, n: int) -> Tensor:
        return self.weighting[n - 1](features).clamp(-_MAX_EXPONENT, _MAX_EXPONENT).exp()

    def _weighted_cut(self, slab: Slab, k: int) -> Tensor | None:
        """Return the weighted count [histories] that component k lost to the cut-offs, or None if it lost nothing."""
        table, n, block = slab.tables[k], slab.n, slab.shares[k].block
        if (uncut := table.uncut) is None or n == 1:
            return None

        def dropped() -> tuple[Tensor, Tensor, Tensor]:
            rows, history = dropped_rows(table, n, block)
            tables = [*slab.tables[:k], uncut, *slab.tables[k + 1 :]]
            return self._features(tables, k, n, rows), take(uncut["adjusted"][n], rows), history

        features, counts, history = slab.memo(("dropped", k, *self.features), dropped)
        return segment_sum(self._beta(features, n) * counts, history, block.size)

    def forward(self, components: Components, k: int, n: int) -> Smoother.OfSlab:
        table = components.tables[k]
        estimates = self._estimates[n] = discounts_of(table.tallies[n], self.shifts.shape[1])
        on_device = components.memo((self.shifts.dtype, *estimates), lambda: self._on_device(estimates))
        discounts = self._shifted(on_device, n)

        def of_slab(slab: Slab) -> tuple[Tensor, Tensor]:
            block = slab.shares[k].block
            if not self.features:
                return smooth(table, n, block, discounts)
            features = slab.memo((k, *self.features), lambda: self._features(slab.tables, k, n, block.rows))
            return smooth(table, n, block, discounts, self._beta(features, n), self._weighted_cut(slab, k))

        return of_slab

    def calibrate(self, views: Sequence[View], k: int) -> None:
        matches = [view.components.tables[k].index.match(view.tokens) for view in views] if self.features else []
        for n, form in enumerate(self.weighting, 1):
            samples = []
            for view, matched in zip(views, matches, strict=True):
                rows = matched[n][matched[n] >= 0]
                rows = rows[take(view.components.tables[k]["adjusted"][n], rows) > 0]
                samples.append(self._features(view.components.tables, k, n, rows))
            form.calibrate(torch.cat(samples))

    def describe(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        if self.shifts.requires_grad:
            result["discounts"] = [
                self._shifted(self._on_device(estimates), n).tolist()
                for n, estimates in sorted(self._estimates.items())
            ]
        if self.features:
            coefficients = torch.stack([form.coefficients for form in self.weighting], 1).tolist()
            result["theta"] = dict(zip(self.features, coefficients, strict=True))
        return result
