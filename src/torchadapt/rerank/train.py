"""What all trainers share: the dense weights, and choosing among their models on dev."""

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
"""Weights of the n-grams, each with the settings that gave them."""

Trainer = Callable[[Batch, Tensor, int, float], Candidates]
"""(training lists, their fixed scores, the number of features, a typical gap between scores) to candidates."""

SCALES = (0.5, 0.75, 1.0, 1.5)
EVIDENCE = 1.5  # standard errors by which a change must lower the dev errors


def _is_better(errors: Tensor, than: Tensor, evidence: float = EVIDENCE) -> bool:
    gain = than - errors
    return bool(gain.sum() > evidence * gain.square().sum().sqrt())


def typical_gap(batch: Batch, scores: Tensor) -> float:
    gaps = (scores.amax(1, keepdim=True) - scores)[batch.present]
    return float(gaps[gaps > 0].median()) if bool((gaps > 0).any()) else 1.0


def _least_risk(batches: Sequence[Batch]) -> Tensor:
    """The dense weights with the fewest expected errors when each list is a softmax of its scores.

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
    """Fitted on all lists, unless dev alone does clearly better, as when a model has seen the references."""
    together, alone = _least_risk([train, dev]), _least_risk([dev])
    errors = [dev.errors_of(dev.dense_scores(weights)) for weights in (together, alone, unchanged)]
    best = int(_is_better(errors[1], errors[0], 2.5))
    # With only the length to add, a gain is as likely to be chance as one from the n-grams.
    return (
        (together, alone)[best]
        if _is_better(errors[best], errors[2], EVIDENCE if len(unchanged) == 2 else 0)
        else unchanged
    )


@torch.no_grad()
def train_reranker(model: Reranker, train: Batch, dev: Batch, trainer: Trainer, observer: Observer) -> dict[str, Any]:
    """Set the model's weights, and tell what was chosen. "Change nothing" wins unless dev shows otherwise."""
    model.dense.copy_(choose_dense(train, dev, model.dense.clone()))
    base, dev_base = train.dense_scores(model.dense), dev.dense_scores(model.dense)
    before = errors = dev.errors_of(dev_base)
    fewest = float(errors.sum())
    chosen: dict[str, Any] = {}
    weights = model.sparse.clone()
    for step, (settings, own) in enumerate(trainer(train, base, len(model.sparse), typical_gap(train, base))):
        own = own.to(base.device)
        sparse = dev.sparse_scores(own)
        tried = torch.stack([dev.errors_of(dev_base + scale * sparse) for scale in SCALES])
        totals = tried.sum(1).tolist()
        best = totals.index(min(totals))
        observer.scalars(step, {"dev/errors": totals[best]})
        observer.progress(", ".join(f"{key} {value:g}" for key, value in settings.items()))
        if totals[best] < fewest:
            fewest, errors = totals[best], tried[best]
            weights, chosen = own * SCALES[best], settings | {"scale": SCALES[best]}
    if not _is_better(errors, before):
        return {}
    model.sparse.copy_(weights)
    return chosen
