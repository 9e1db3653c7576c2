"""This module does what all trainers share: it fits the dense weights, and chooses among their models on dev.

No change is kept for its gain on the lists that chose it, since the best of many useless changes always shows one.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import torch
from torch import Tensor

from ..base.observer import Observer
from ..tensors.device import wide_device
from ..tensors.lbfgs import Lbfgs, differentiated
from ..tensors.ops import narrow, segment_sum, wide
from .features import Batch
from .model import Reranker

Candidates = Iterable[tuple[dict[str, Any], Tensor]]
"""A trainer offers weights of the n-grams, each with the settings that gave them."""

SCALES = (0.5, 0.75, 1.0, 1.5)
EVIDENCE = 2.0  # A change of the dense weights must lower the errors by this many standard errors.
NGRAM_EVIDENCE = 1.645  # The n-gram weights are judged on dev alone. Chance passes this one time in 20.
DENSE_FOLDS = 3
DEV_BLOCKS = 20


class Trainer(Protocol):
    """A trainer finds weights of the n-grams under several settings."""

    def candidates(self, batch: Batch, base: Tensor, size: int, gap: float) -> Candidates:
        """Train `size` weights on lists with the fixed scores `base`, between which `gap` is a typical distance."""

    def only(self, chosen: dict[str, Any]) -> "Trainer":
        """Return the trainer whose last candidate has the `chosen` settings."""


def _is_better(errors: Tensor, than: Tensor, evidence: float = EVIDENCE) -> bool:
    """Tell whether the lists' `errors` [U] are fewer `than` the others [U] by `evidence` standard errors."""
    gain = than - errors
    return bool(gain.sum() > evidence * gain.square().sum().sqrt())


def _blocks(size: int, count: int, device: torch.device) -> Tensor:
    """Cut `size` lists into `count` blocks of neighbours, which often share a speaker. Return each list's block."""
    return torch.arange(size, device=device) * count // size


def choosing_gains(gains: Tensor, squares: Tensor) -> bool:
    """Tell whether to take the best of C candidates saves errors on lists that had no part in the choice.

    `gains` [C, B] holds the errors that each candidate saves in each block of lists, and `squares` [C, B] the sum of
    the squares of its lists' gains. Each block judges the candidate that did best on the blocks before it. So however
    many useless candidates there are, their gain is as likely to pass as that of a single one.
    """
    leaders = gains.cumsum(1)[:, :-1].argmax(0, keepdim=True)
    gain, variance = (values[:, 1:].gather(0, leaders).sum() for values in (gains, squares))
    return bool(gain > NGRAM_EVIDENCE * variance.sqrt())


def typical_gap(batch: Batch, scores: Tensor) -> float:
    """Return the median gap by which a hypothesis trails the best of its list in `scores` [U, M], or 1 without any."""
    gaps = (scores.amax(1, keepdim=True) - scores)[batch.present]
    return float(gaps[gaps > 0].median()) if bool((gaps > 0).any()) else 1.0


def _folds(batch: Batch) -> Tensor:
    """Return the fold [U] of each list."""
    return _blocks(batch.shape[0], DENSE_FOLDS, batch.errors.device)


def _least_risk(batches: Sequence[Batch], without_fold: int = -1) -> Tensor:
    """Return the dense weights [D] with the fewest expected errors when each list is a softmax of its scores.

    That is smooth, and so far steadier than the error count on a few hundred lists.
    """
    values = torch.cat([batch.dense[batch.present] for batch in batches])
    spread = values.abs().mean(0).clamp(min=1e-3)
    spread[0] = typical_gap(batches[0], batches[0].dense[:, :, 0])
    start = torch.tensor([2.0] + [0.0] * (len(spread) - 1), dtype=torch.float64).to(wide_device(spread.device))
    errors = [batch.errors * (_folds(batch) != without_fold)[:, None] for batch in batches]

    def weights_at(point: Tensor) -> Tensor:
        return narrow(start + point, spread) / spread

    def loss(point: Tensor) -> Tensor:
        chances = (batch.dense_scores(weights_at(point)).softmax(1) for batch in batches)
        risks = [wide(chance * batch_errors).sum() for chance, batch_errors in zip(chances, errors, strict=True)]
        return torch.stack(risks).sum() + 0.5 * point.dot(point)

    search = Lbfgs(differentiated(loss, start.device), torch.zeros_like(start, device="cpu"))
    for _ in range(50):
        before = search.value
        if not search.step() or before - search.value < 1e-3:
            break
    weights = weights_at(search.point.to(start.device))
    return weights / weights[0].clamp(min=0.01 / float(spread[0]))


def _errors_by_folds(batches: Sequence[Batch]) -> list[Tensor]:
    """Return the errors [U] of each batch's lists, under dense weights that were fitted without the list's fold."""
    errors = [torch.zeros_like(batch.errors[:, 0]) for batch in batches]
    for fold in range(DENSE_FOLDS):
        weights = _least_risk(batches, fold)
        for batch, batch_errors in zip(batches, errors, strict=True):
            batch_errors += batch.errors_of(batch.dense_scores(weights)) * (_folds(batch) == fold)
    return errors


def choose_dense(train: Batch, dev: Batch, unchanged: Tensor) -> Tensor:
    """Return the dense weights [D] that are fitted on all lists, or `unchanged` if fitting shows no gain by folds.

    Weights that are fitted on dev alone win if they do clearly better, as when a model has seen the references.
    """
    train_before, dev_before = (batch.errors_of(batch.dense_scores(unchanged)) for batch in (train, dev))
    (train_after, dev_after), (dev_alone,) = _errors_by_folds([train, dev]), _errors_by_folds([dev])
    if _is_better(dev_alone, dev_after) and _is_better(dev_alone, dev_before, 0):
        return _least_risk([dev])
    gains_overall = _is_better(torch.cat([train_after, dev_after]), torch.cat([train_before, dev_before]))
    return _least_risk([train, dev]) if gains_overall and _is_better(dev_after, dev_before, 0) else unchanged


def _candidates(model: Reranker, train: Batch, trainer: Trainer, observer: Observer) -> Candidates:
    """Yield the trainer's candidates on top of the model's dense weights."""
    base = train.dense_scores(model.dense)
    for settings, weights in trainer.candidates(train, base, len(model.sparse), typical_gap(train, base)):
        observer.progress(", ".join(f"{key} {value:g}" for key, value in settings.items()))
        yield settings, weights.to(base.device)


@torch.no_grad()
def train_ngrams(model: Reranker, train: Batch, dev: Batch, trainer: Trainer, observer: Observer) -> dict[str, Any]:
    """Set the model's n-gram weights, and tell what was chosen. "Change nothing" wins unless dev shows otherwise."""
    base = dev.dense_scores(model.dense)
    base_errors, blocks = dev.errors_of(base), _blocks(len(base), DEV_BLOCKS, base.device)
    fewest, weights = float(base_errors.sum()), torch.zeros_like(model.sparse)
    chosen: dict[str, Any] = {}
    gains, squares = [], []
    for step, (settings, candidate) in enumerate(_candidates(model, train, trainer, observer)):
        sparse_scores = dev.sparse_scores(candidate)
        errors_by_scale = torch.stack([dev.errors_of(base + scale * sparse_scores) for scale in SCALES])
        for gain in base_errors - errors_by_scale:
            gains.append(segment_sum(gain, blocks, DEV_BLOCKS))
            squares.append(segment_sum(gain.square(), blocks, DEV_BLOCKS))
        totals = errors_by_scale.sum(1).tolist()
        best = totals.index(min(totals))
        observer.scalars(step, {"dev/errors": totals[best]})
        if totals[best] < fewest:
            fewest, weights, chosen = totals[best], candidate * SCALES[best], settings | {"scale": SCALES[best]}
    if not chosen or not choosing_gains(torch.stack(gains), torch.stack(squares)):
        model.sparse.zero_()
        return {}
    model.sparse.copy_(weights)
    return chosen


@torch.no_grad()
def train_reranker(model: Reranker, train: Batch, dev: Batch, trainer: Trainer, observer: Observer) -> dict[str, Any]:
    """Set the weights of an untrained model, and tell which settings were chosen for the n-grams."""
    model.dense.copy_(choose_dense(train, dev, model.dense.clone()))
    return train_ngrams(model, train, dev, trainer, observer)


@torch.no_grad()
def train_again(model: Reranker, lists: Batch, trainer: Trainer, chosen: dict[str, Any], observer: Observer) -> None:
    """Train the n-gram weights anew on `lists`, with the settings that `train_reranker` has `chosen`."""
    for _, weights in deque(_candidates(model, lists, trainer.only(chosen), observer), maxlen=1):
        model.sparse.copy_(weights * chosen["scale"])
