"""Mixing weights that depend on the history: linear, count merging and generalised linear interpolation."""

from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn

from ..estimation.components import Components, Slab, View
from ..estimation.linear_form import LinearForm
from ..estimation.mixture import Mixer
from ..tensors.ops import take
from .history_features import history_count, history_features

CountUse = Literal["none", "merge", "presence"]

_ABSENT = -30.0  # the log count of a history that a component lacks


def merged_history_count(slab: Slab, k: int) -> Tensor:
    return slab.memo(
        ("count", k), lambda: slab.by_history(k, history_count(slab.tables[k], slab.n, slab.shares[k].own), 0)
    )


class Interpolation(Mixer):
    """p(w|h) = sum_k lambda_k(h) p_k(w|h), with lambda(h) the softmax over k of

        bias_k + log S_k(h)                        (`counts="merge"`: count merging), or
        bias_k + bias_kn + theta_kn . features_k(h)  (`features`: GLI), or
        bias_k                                     (linear).

    With `counts="presence"`, only the last component serves a history that the others lack. Given `weights` are not
    tuned.
    """

    def __init__(
        self,
        size: int,
        weights: Sequence[float] | None = None,
        counts: CountUse = "none",
        features: Sequence[str] = (),
        order: int = 1,
        prior: float = 0.0,
    ) -> None:
        super().__init__()
        self.counts, self.features = counts, list(features)
        bias = torch.zeros(size) if weights is None else torch.tensor(weights, dtype=torch.float32).log()
        self.bias = nn.Parameter(bias, requires_grad=weights is None)
        self.order_bias = nn.Parameter(torch.zeros(order, size), requires_grad=bool(features))
        self.precisions = {"order_bias": prior / 4}
        self.forms = nn.ModuleDict(
            {f"{k},{n}": LinearForm(len(features), prior) for k in range(size) for n in range(2, order + 1) if features}
        )

    def _features(self, slab: Slab, k: int) -> Tensor:
        def compute() -> Tensor:
            return slab.by_history(k, history_features(self.features, slab.tables[k], slab.n, slab.shares[k].own), 0.0)

        return slab.memo(("history", k, *self.features), compute)

    def _by_history(self, slab: Slab, k: int) -> Tensor:
        """Component k's term of the softmax that depends on the history [histories]."""
        if self.features:
            return self.forms[f"{k},{slab.n}"](self._features(slab, k))
        count = merged_history_count(slab, k)
        if self.counts == "merge":
            return count.log().clamp(min=_ABSENT)
        return torch.where(count > 0, 0.0, _ABSENT) * (k < len(slab.tables) - 1)

    def weights(self, slab: Slab) -> Tensor:
        """lambda [K, histories], or [K, 1] where it is the same for all."""
        logits = (self.bias + self.order_bias[slab.n - 1] if self.features else self.bias)[:, None]
        if self.counts != "none" or (self.features and slab.n > 1):
            logits = logits + torch.stack([self._by_history(slab, k) for k in range(len(slab.tables))])
        return logits.softmax(0)

    def forward(self, components: Components, n: int) -> Mixer.OfBlock:
        def mix(slab: Slab, probabilities: Sequence[Tensor]) -> Tensor:
            own = [w if len(w) == 1 else take(w, slab.block.history) for w in self.weights(slab).unbind()]
            mixed = own[0] * probabilities[0]
            for weight, probability in zip(own[1:], probabilities[1:], strict=True):
                mixed = mixed.addcmul(weight, probability)
            return mixed

        return mix

    @torch.enable_grad()
    def calibrate(self, views: Sequence[View]) -> None:
        for key, form in self.forms.items():
            k, n = map(int, key.split(","))
            assert isinstance(form, LinearForm)
            columns = [view.components.blockwise(n, lambda slab, k=k: [self._features(slab, k)])[0] for view in views]  # type: ignore[misc]
            form.calibrate(torch.cat([take(own, view.histories(n)) for own, view in zip(columns, views, strict=True)]))

    def describe(self) -> dict[str, Any]:
        """`weights` are those of an average history; for count merging, of one with the same count everywhere."""
        result: dict[str, Any] = {"weights": self.bias.detach().softmax(0).tolist()}
        if self.forms:
            rows = torch.stack([form.coefficients for form in self.forms.values()])  # type: ignore[misc]
            by_component = rows.view(len(self.bias), -1, len(self.features)).transpose(1, 2).tolist()
            result["order_bias"] = self.order_bias.T.tolist()
            result["history_theta"] = [dict(zip(self.features, own, strict=True)) for own in by_component]
        return result
