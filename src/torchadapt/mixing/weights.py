"""One mixer serves linear interpolation, count merging and generalised linear interpolation (GLI)."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import torch
from torch import Tensor, nn

from ..estimation.components import Components, Slab, View
from ..estimation.linear_form import LinearForm
from ..estimation.mixture import Mixer
from ..tensors.ops import take
from .history_features import history_count, history_features

CountUse = Literal["none", "merge", "presence"]

_ABSENT = -30.0  # This stands for the log count of a history that a component lacks.


def merged_history_count(slab: Slab, k: int) -> Tensor:
    """Return component k's S(h) for each history of the slab, which is 0 where the component lacks the history."""
    return slab.memo(
        ("count", k), lambda: slab.by_history(k, history_count(slab.tables[k], slab.n, slab.shares[k].block), 0)
    )


class Interpolation(Mixer):
    """The mixture is p(w|h) = sum_k lambda_k(h) p_k(w|h), where lambda(h) is the softmax over k of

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
        keys = [f"{k},{n}" for k in range(size) for n in range(2, order + 1)] if features else []
        self.forms = cast(
            Mapping[str, LinearForm], nn.ModuleDict({key: LinearForm(len(features), prior) for key in keys})
        )

    def _features(self, slab: Slab, k: int) -> Tensor:
        """Return component k's features [histories, F] of the slab's histories."""
        table, block = slab.tables[k], slab.shares[k].block
        return slab.memo(
            ("history", k, *self.features),
            lambda: slab.by_history(k, history_features(self.features, table, slab.n, block), 0.0),
        )

    def _by_history(self, slab: Slab, k: int) -> Tensor:
        """Return the part [histories] of component k's logit that depends on the history."""
        if self.features:
            return self.forms[f"{k},{slab.n}"](self._features(slab, k))
        count = merged_history_count(slab, k)
        if self.counts == "merge":
            return count.log().clamp(min=_ABSENT)
        return torch.where(count > 0, 0.0, _ABSENT if k < len(slab.tables) - 1 else 0.0)

    def weights(self, slab: Slab) -> Tensor:
        """Return lambda as [K, histories], or as [K, 1] where it is the same for all histories."""
        logits = (self.bias + self.order_bias[slab.n - 1] if self.features else self.bias)[:, None]
        if self.counts != "none" or (self.features and slab.n > 1):
            logits = logits + torch.stack([self._by_history(slab, k) for k in range(len(slab.tables))])
        return logits.softmax(0)

    def forward(self, components: Components, n: int) -> Mixer.OfSlab:
        def mix(slab: Slab, probabilities: Sequence[Tensor]) -> Tensor:
            by_row = [
                weight if len(weight) == 1 else take(weight, slab.block.history)
                for weight in self.weights(slab).unbind()
            ]
            mixed = by_row[0] * probabilities[0]
            for weight, probability in zip(by_row[1:], probabilities[1:], strict=True):
                mixed = mixed.addcmul(weight, probability)
            return mixed

        return mix

    def _sample(self, view: View, k: int, n: int) -> Tensor:
        """Return component k's features [tokens, F] of the histories of order n in the view's text."""
        return take(view.components.blockwise(n, lambda slab: [self._features(slab, k)])[0], view.histories(n))

    @torch.enable_grad()
    def calibrate(self, views: Sequence[View]) -> None:
        for key, form in self.forms.items():
            k, n = map(int, key.split(","))
            form.calibrate(torch.cat([self._sample(view, k, n) for view in views]))

    def describe(self) -> dict[str, Any]:
        """Return the parameters as people read them.

        `weights` are those of an average history, or for count merging of one with the same count in all components.
        """
        result: dict[str, Any] = {"weights": self.bias.detach().softmax(0).tolist()}
        if self.forms:
            rows = torch.stack([form.coefficients for form in self.forms.values()])
            by_component = rows.view(len(self.bias), -1, len(self.features)).transpose(1, 2).tolist()
            result["order_bias"] = self.order_bias.T.tolist()
            result["history_theta"] = [dict(zip(self.features, theta, strict=True)) for theta in by_component]
        return result
