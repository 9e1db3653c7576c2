"""This is the loop that fine-tunes a causal network, and keeps the changes that do best on dev text."""

import math
import time
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from ..base.observer import Observer
from ..tensors.checkpoint import Checkpoints
from ..tensors.ops import to_device, to_numpy
from .finetuning_options import FinetuningOptions
from .kernels import quick_products
from .loading import without_chatter
from .low_rank import LowRank, lay_out_by_rows
from .token_batches import NO_TARGET, Candidates, TokenTexts

CHECKPOINT_SECONDS = 30
_CHECKS_PER_EPOCH = 2
_TOKENS_PER_DEV_TOKEN = 4  # At least so many tokens are trained on between checks, which cost as much for a token.
_WARM_UP_STEPS = 5
_STEPS_PER_POINT = 10
_CANDIDATES = 3000
_HELD_OUT_RATE = 0.2  # The pass over the held-out text starts at this share of the learning rate.
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


@dataclass
class Course:
    """This is how far the training has come. The losses are those of the dev text, in nats a token.

    `share` is the part of the schedule that is done, and `misses` counts the checks since the best one.
    """

    first_loss: float
    best_loss: float
    check_seconds: float
    seconds: float
    step: int = 0
    tokens: int = 0
    share: float = 0.0
    best_step: int = 0
    misses: int = 0
    checked_tokens: int = 0
    checked_share: float = 0.0


class Finetuning:
    """This trains low-rank changes to `network`, whose own weights stay as they are.

    A step's random draws depend only on the seed and its number, so a resumed run takes the same steps. There is no
    dropout: it is slow on a CPU, and a few epochs of low-rank changes do not need it.
    """

    def __init__(
        self,
        network: Any,
        train: TokenTexts,
        dev: TokenTexts,
        options: FinetuningOptions,
        seed: int,
        observer: Observer,
    ) -> None:
        self._network, self._train, self._dev = network.requires_grad_(False), train, dev
        self._options, self._seed, self._observer = options, seed, observer
        lay_out_by_rows(network)
        self._low_rank = LowRank(network, options.rank, torch.Generator().manual_seed(seed))
        self._optimiser = self._new_optimiser()
        self._best: dict[str, Tensor] = {}
        self._curves: list[tuple[int, dict[str, float]]] = []

    def _new_optimiser(self) -> torch.optim.Adam:
        return torch.optim.Adam(self._low_rank.parameters(), betas=(0.9, 0.99))

    def _random(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, number, *purpose.encode()])

    def _on_device(self, values: np.ndarray) -> Tensor:
        return to_device(values, self._network.device)

    def _logits(self, inputs: np.ndarray, candidates: np.ndarray | None = None) -> Tensor:
        """Return the logits [B * T, V] after `inputs` [B, T], or those [B * T, C] of the `candidates`."""
        self._low_rank.candidates = None if candidates is None else self._on_device(candidates)
        logits: Tensor = self._network(input_ids=self._on_device(inputs), use_cache=False)[0]
        return logits.flatten(0, 1).float()

    def _loss(self, logits: Tensor, targets: np.ndarray) -> Tensor:
        return cross_entropy(logits, self._on_device(targets.ravel()), ignore_index=NO_TARGET, reduction="sum")

    @torch.no_grad()
    def _dev_loss(self) -> float:
        """Return the exact loss of the dev text."""
        batches = map(self._dev.padded, self._dev.batches(self._options.batch_tokens, self._random("dev")))
        losses = [self._loss(self._logits(inputs), targets) for inputs, targets in batches]
        return float(torch.stack(losses).sum()) / self._dev.num_targets

    @torch.no_grad()
    def _takes_candidates(self, inputs: np.ndarray) -> bool:
        """Try whether the network gives the same logits for some tokens alone as it does for them among all."""
        whole = self._logits(inputs)
        tokens = np.arange(1, whole.shape[1], 7)
        try:
            part = self._logits(inputs, tokens)
        except (RuntimeError, IndexError):  # What follows the output layer may need the whole vocabulary.
            return False
        expected = whole.index_select(1, self._on_device(tokens))
        return part.shape == expected.shape and bool((part - expected).abs().max() <= 1e-2 * whole.std())

    @cached_property
    def _candidates(self) -> Candidates | None:
        """These go by what the unchanged network predicts in the domain's text, and by what that text holds."""
        sample = self._train.sample(self._options.batch_tokens, self._random("shares"))
        with torch.no_grad():
            rows = np.arange(len(sample.lengths))[:, None]
            sums = [self._logits(sample.padded(row)[0]).softmax(1).sum(0) for row in rows]
        predicted = to_numpy(torch.stack(sums).sum(0))
        if len(predicted) <= 2 * _CANDIDATES or not self._takes_candidates(sample.padded(rows[0])[0]):
            return None
        counts = np.bincount(self._train.ids, minlength=len(predicted))
        return Candidates(predicted / predicted.sum() + counts / counts.sum(), _CANDIDATES)

    def _step(self, texts: TokenTexts, rows: np.ndarray, rate: float, random: np.random.Generator) -> Tensor:
        """Train on one batch at this share of the learning rate, and return its summed loss."""
        inputs, targets = texts.padded(rows)
        candidates = corrections = None
        if self._candidates:
            candidates, corrections, targets = self._candidates.draw(targets, random)
        logits = self._logits(inputs, candidates)
        loss = self._loss(logits if corrections is None else logits + self._on_device(corrections), targets)
        self._optimiser.zero_grad()
        (loss / self._options.batch_tokens).backward()
        torch.nn.utils.clip_grad_norm_(self._low_rank.parameters(), 1.0)
        self._optimiser.param_groups[0]["lr"] = rate * self._options.learning_rate
        self._optimiser.step()
        return loss.detach()

    def _plot(self, step: int, values: dict[str, float]) -> None:
        self._curves.append((step, values))
        self._observer.scalars(step, values)

    def _check(self, course: Course) -> None:
        """Measure the changes on the dev text, and keep them if they are the best so far."""
        loss = self._dev_loss()
        self._plot(course.step, {"dev/perplexity": perplexity_of(loss)})
        course.checked_tokens, course.checked_share = course.tokens, course.share
        course.misses += 1
        if loss < course.best_loss:
            course.best_loss, course.best_step, course.misses = loss, course.step, 0
            self._best = self._low_rank.changes()

    def _is_check_due(self, course: Course) -> bool:
        spacing = 1 / math.ceil(_CHECKS_PER_EPOCH * max(self._options.epochs, 1))
        is_in_next_part = course.share // spacing > course.checked_share // spacing
        least_tokens = min(_TOKENS_PER_DEV_TOKEN * self._dev.num_targets, self._train.num_targets)
        return is_in_next_part and course.tokens - course.checked_tokens >= least_tokens

    def _save(self, checkpoints: Checkpoints, course: Course) -> None:
        tensors = {f"now/{key}": values for key, values in self._low_rank.changes().items()}
        tensors |= {f"best/{key}": values for key, values in self._best.items()}
        for place, moments in self._optimiser.state_dict()["state"].items():
            tensors |= {f"{name}/{place}": moments[name] for name in _MOMENTS}
        checkpoints.save("finetuning", tensors, {"course": asdict(course), "curves": self._curves})

    def _resumed(self, checkpoints: Checkpoints) -> Course | None:
        """Take up the state of a checkpoint, if there is one, and draw its curves again."""
        if not (saved := checkpoints.load("finetuning")):
            return None
        groups: dict[str, dict[str, Tensor]] = {name: {} for name in ("now", "best", *_MOMENTS)}
        for key, values in saved[0].items():
            group, _, name = key.partition("/")
            groups[group][name] = values
        self._low_rank.restore(groups["now"])
        self._best = groups["best"]
        moments = {int(place): {name: groups[name][place] for name in _MOMENTS} for place in groups["step"]}
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": moments})
        for step, values in saved[1]["curves"]:
            self._plot(step, values)
        return Course(**saved[1]["course"])

    def _begun(self) -> Course:
        """Measure the unchanged network, which is the first candidate."""
        self._observer.progress("measuring the unchanged model")
        start = time.perf_counter()
        loss = self._dev_loss()
        self._plot(0, {"dev/perplexity": perplexity_of(loss)})
        seconds = time.perf_counter() - start
        return Course(loss, loss, check_seconds=seconds, seconds=seconds)

    def _share_of_budget(self, course: Course, checks_to_come: int) -> float:
        """Return how much has gone of the time that the budget leaves for steps."""
        if self._options.budget is None:
            return 0.0
        available = self._options.budget - (1 + checks_to_come) * course.check_seconds
        return (course.seconds - course.check_seconds) / available if available > 0 else 1.0

    def _follow_schedule(self, course: Course, checkpoints: Checkpoints, checks_to_come: int) -> str:
        """Train with a rate that falls to zero by the last epoch or by the budget's end. Return what ended it."""
        options, start, saved_at = self._options, time.perf_counter() - course.seconds, course.seconds
        epoch, batches = 0, self._train.batches(options.batch_tokens, self._random("epoch"))
        steps, recent = math.ceil(options.epochs * len(batches)), []
        while course.step < steps and course.misses < options.patience:
            course.share = max(course.step / steps, self._share_of_budget(course, checks_to_come))
            if course.share >= 1:
                break
            if epoch != course.step // len(batches):
                epoch = course.step // len(batches)
                batches = self._train.batches(options.batch_tokens, self._random("epoch", epoch))
            rows = batches[course.step % len(batches)]
            rate = min((course.step + 1) / min(_WARM_UP_STEPS, steps), 1) * (1 - course.share)
            tokens = int(self._train.lengths[rows].sum())
            recent.append((self._step(self._train, rows, rate, self._random("step", course.step)), tokens))
            course.step, course.tokens = course.step + 1, course.tokens + tokens
            if course.step % _STEPS_PER_POINT == 0:
                losses, counts = zip(*recent, strict=True)
                loss, recent = float(torch.stack(losses).sum()) / sum(counts), []
                self._plot(course.step, {"train/loss": loss, "train/learning_rate": rate * options.learning_rate})
                if not math.isfinite(loss):
                    return "divergence"
            if self._is_check_due(course):
                self._check(course)
            course.seconds = time.perf_counter() - start
            self._observer.progress(_described(course))
            if course.seconds - saved_at >= CHECKPOINT_SECONDS:
                self._save(checkpoints, course)
                saved_at = course.seconds
        if course.tokens > course.checked_tokens:
            self._check(course)
        if course.step:
            self._save(checkpoints, course)
        return "epochs" if course.step >= steps else "budget" if course.share >= 1 else "patience"

    def _take_in_dev(self) -> None:
        """Train the best changes gently on the dev text, among as much other text, so that none of it is lost."""
        self._observer.progress("training on the held-out text")
        self._low_rank.restore(self._best)
        self._optimiser, random = self._new_optimiser(), self._random("held out")
        texts = self._dev.joined(self._train.sample(self._dev.num_targets, random))
        batches = texts.batches(self._options.batch_tokens, random)
        for step, rows in enumerate(batches):
            rate = _HELD_OUT_RATE * min((step + 1) / _WARM_UP_STEPS, 1 - step / len(batches))
            self._step(texts, rows, rate, random)
        changes = self._low_rank.changes()
        if torch.stack([values.sum() for values in changes.values()]).isfinite().all():
            self._best = changes

    def run(self, checkpoints: Checkpoints, is_held_out: bool) -> tuple[dict[str, Tensor], Course, str]:
        """Return the best changes, the course that led to them, and what ended it.

        There are no changes if the unchanged network did best. Dev text that `is_held_out` is trained on at the end,
        which takes about as long as three checks.
        """
        products = quick_products(self._network.device, "float32")
        with self._low_rank.attached(), torch.enable_grad(), products, without_chatter():
            _ = self._candidates  # They must be drawn up before a checkpoint changes the network.
            course = self._resumed(checkpoints) or self._begun()
            ending = self._follow_schedule(course, checkpoints, 4 if is_held_out else 1)
            if is_held_out and self._best:
                self._take_in_dev()
        return self._best, course, ending


def perplexity_of(loss: float) -> float:
    """Return the perplexity for a loss in nats a token, which is kept from overflowing."""
    return math.exp(min(loss, 700))


def _described(course: Course) -> str:
    best = f"best dev perplexity {perplexity_of(course.best_loss):.1f}"
    if course.step < _STEPS_PER_POINT:
        return f"step {course.step}, {best}"
    minutes = math.ceil(course.seconds * (1 - course.share) / course.share / 60)
    return f"step {course.step:,}, {course.share:.0%}, about {minutes:,} min left, {best}"
