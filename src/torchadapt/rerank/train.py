"""This module does what all trainers share: it fits the dense weights, and chooses among their models on dev."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..base.observer import Observer
from ..tensors.device import wide_device
from ..tensors.lbfgs import Lbfgs, differentiated
from ..tensors.ops import narrow, wide
from .features import Batch
from .model import Reranker

Candidates = Iterable[tuple[dict[str, Any], Tensor]]
"""A trainer offers weights of the n-grams, each with the settings that gave them."""

Trainer = Callable[[Batch, Tensor, int, float], Candidates]
"""A trainer takes the training lists, their fixed scores, the number of features and a typical gap between scores."""

SCALES = (0.5, 0.75, 1.0, 1.5)
EVIDENCE = 1.5  # A change must lower the dev errors by this many standard errors.


def _is_better(errors: Tensor, than: Tensor, evidence: float = EVIDENCE) -> bool:
    """Tell whether the lists' `errors` [U] are fewer `than` the others [U] by `evidence` standard errors."""
    gain = than - errors
    return bool(gain.sum() > evidence * gain.square().sum().sqrt())


def typical_gap(batch: Batch, scores: Tensor) -> float:
    """Return the median gap by which a hypothesis trails the best of its list in `scores` [U, M], or 1 without any."""
    gaps = (scores.amax(1, keepdim=True) - scores)[batch.present]
    return float(gaps[gaps > 0].median()) if bool((gaps > 0).any()) else 1.0


def _least_risk(batches: Sequence[Batch]) -> Tensor:
    """Return the dense weights [D] with the fewest expected errors when each list is a softmax of its scores.

    That is smooth, and so far steadier than the error count on a few hundred lists.
    """
    values = torch.cat([batch.dense[batch.present] for batch in batches])
    spread = values.abs().mean(0).clamp(min=1e-3)
    spread[0] = typical_gap(batches[0], batches[0].dense[:, :, 0])
    start = torch.tensor([2.0] + [0.0] * (len(spread) - 1), dtype=torch.float64).to(wide_device(spread.device))

    def weights_at(point: Tensor) -> Tensor:
        return narrow(start + point, spread) / spread

    def loss(point: Tensor) -> Tensor:
        risks = [wide(batch.dense_scores(weights_at(point)).softmax(1) * batch.errors).sum() for batch in batches]
        return torch.stack(risks).sum() + 0.5 * point.dot(point)

    search = Lbfgs(differentiated(loss, start.device), torch.zeros_like(start, device="cpu"))
    for _ in range(50):
        before = search.value
        if not search.step() or before - search.value < 1e-3:
            break
    weights = weights_at(search.point.to(start.device))
    return weights / weights[0].clamp(min=0.01 / float(spread[0]))


def choose_dense(train: Batch, dev: Batch, unchanged: Tensor) -> Tensor:
    """Return the dense weights [D] that are fitted on all lists, or `unchanged` if those are no better on dev.

    Weights that are fitted on dev alone win if they do clearly better, as when a model has seen the references.
    """

    def dev_errors(weights: Tensor) -> Tensor:
        return dev.errors_of(dev.dense_scores(weights))

    together, alone = _least_risk([train, dev]), _least_risk([dev])
    fitted = alone if _is_better(dev_errors(alone), dev_errors(together), 2.5) else together
    # With only the length to add, a gain is as likely to be chance as one from the n-grams.
    evidence = EVIDENCE if len(unchanged) == 2 else 0
    return fitted if _is_better(dev_errors(fitted), dev_errors(unchanged), evidence) else unchanged


@torch.no_grad()
def train_reranker(model: Reranker, train: Batch, dev: Batch, trainer: Trainer, observer: Observer) -> dict[str, Any]:
    """Set the model's weights, and tell what was chosen. "Change nothing" wins unless dev shows otherwise."""
    model.dense.copy_(choose_dense(train, dev, model.dense.clone()))
    base, dev_base = train.dense_scores(model.dense), dev.dense_scores(model.dense)
    base_errors = best_errors = dev.errors_of(dev_base)
    fewest = float(best_errors.sum())
    chosen: dict[str, Any] = {}
    weights = model.sparse.clone()
    for step, (settings, candidate) in enumerate(trainer(train, base, len(model.sparse), typical_gap(train, base))):
        candidate = candidate.to(base.device)
        sparse_scores = dev.sparse_scores(candidate)
        errors_by_scale = torch.stack([dev.errors_of(dev_base + scale * sparse_scores) for scale in SCALES])
        totals = errors_by_scale.sum(1).tolist()
        best = totals.index(min(totals))
        observer.scalars(step, {"dev/errors": totals[best]})
        observer.progress(", ".join(f"{key} {value:g}" for key, value in settings.items()))
        if totals[best] < fewest:
            fewest, best_errors = totals[best], errors_by_scale[best]
            weights, chosen = candidate * SCALES[best], settings | {"scale": SCALES[best]}
    if not _is_better(best_errors, base_errors):
        return {}
    model.sparse.copy_(weights)
    return chosen
