"""Trying the methods that apply, and combining the winners."""

import copy
import time
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from .. import methods
from ..adaptation.dataset import Split, Task
from ..adaptation.fitted import Outcome
from ..adaptation.fitting import build, finish
from ..base.observer import Observer
from ..estimation.components import View
from ..maxent.graph import domain_names
from ..metrics.perplexity import Perplexity, counted
from ..mixing.combine import weights_from_scores
from ..mixing.recipe import Recipe
from ..mixing.tuning import tune
from ..models.mixed import MixedModel
from ..ngram.backoff import BackoffModel
from ..scale.memory import shown
from ..tensors.ops import wide
from ..text.pieces import Text
from ..text.vocabulary import BOS, UNK
from .maxent_domains import Adapted, adapt_maxent
from .maxent_memory import bytes_needed
from .mixtures import recipe_of

ONE_CHECK_TOKENS = 6000  # with less tuning text, each half is checked in turn
MAXENT_TOKENS = 1500
EVIDENCE = 2.0  # standard errors by which a candidate must beat linear mixing
CLASS_MODELS: dict[str, dict[str, Any]] = {
    "model M": {"classes": [150], "class_history": True},
    "model M, two levels": {"classes": [40, 500], "class_history": True},
}
# What each step takes, in multiples of the time that counting took.
_COST = {"gli": 3, "ngram_weighting": 5, "maxent": 20, "classes": 30}


def _checked_parts(views: list[View]) -> list[list[Tensor]]:
    """Per check, a mask for each view of the tokens that are kept from tuning. Masks cover runs of whole sentences."""
    sentence = torch.cat([view.tokens == BOS for view in views]).cumsum(0) - 1
    ample = len(sentence) >= ONE_CHECK_TOKENS
    block = sentence * (6 if ample else 4) // (int(sentence[-1]) + 1)
    masks = [block % 3 == 1] if ample else [block % 2 == 0, block % 2 == 1]
    return [list(mask.split([len(view.tokens) for view in views])) for mask in masks]


def _hidden(tokens: Tensor, mask: Tensor) -> Tensor:
    """As OOV words, which no tuning looks at."""
    return tokens.masked_fill(mask & (tokens != BOS), UNK)


@dataclass
class Candidate:
    """`scores` are the log10 probabilities of tokens that it was not tuned on."""

    name: str
    task: Task
    recipe: Recipe
    scores: Tensor

    @property
    def perplexity(self) -> float:
        return 10 ** -float(wide(self.scores).mean())


@dataclass
class Search:
    task: Task
    budget: float | None
    started: float
    candidates: list[Candidate] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.weighting = recipe_of(methods.options("ngram_weighting"))
        self.task = self.task.with_features(self.weighting.features, quiet=True)
        before = time.monotonic()
        self.task.tables  # noqa: B018 (counts, which all candidates share)
        self._unit = max(time.monotonic() - before, 0.05)

    def _has_time(self, step: str, name: str | None = None) -> bool:
        if self.budget is None or time.monotonic() - self.started + (_COST[step] + 4) * self._unit <= self.budget:
            return True
        self.skipped.append(f"{name or step}: not within method.budget")
        return False

    def _maxent_obstacle(self, **options: Any) -> str | None:
        task = self.task
        if not task.texts or (len(task.texts) < len(task.components) and not task.domain):
            return "no in-domain text to train on"
        if len(task.splits[0].dev) < MAXENT_TOKENS:
            return "too little in-domain text to judge it by"
        need = bytes_needed(task, methods.options("maxent", options))
        return f"it would need about {shown(need)}" if need > task.budget.limit else None

    def _maxent(self, label: str, **options: Any) -> Adapted:
        """Its prior is searched only on text that no candidate is judged by."""
        task = copy.copy(self.task)
        names = domain_names([text.name for text in task.texts[: -1 if task.domain else None]], task.domain is not None)
        checks, split = _checked_parts(self.task.dev_views), task.splits[0]
        if len(checks) == 1:
            task.splits = [Split(split.texts, _hidden(split.dev, checks[0][0]))]
        spec = methods.options("maxent", {"tune": len(checks) == 1, "search_rounds": 4, "tolerance": 5e-4} | options)
        return adapt_maxent(task, spec, names, label, with_tuned=True)

    def _try(self, name: str, task: Task, recipe: Recipe) -> None:
        scores = []
        with task.stage("choose"):
            for masks in _checked_parts(task.dev_views):
                task.observer.progress(name)
                mixture, own = build(task, recipe), list(zip(task.dev_views, masks, strict=True))
                tune(mixture, [replace(view, tokens=_hidden(view.tokens, mask)) for view, mask in own], Observer())
                with torch.no_grad():
                    scores += [mixture.score(view)[mask & counted(view.tokens)] for view, mask in own]
        self.candidates.append(Candidate(name, task, recipe, torch.cat(scores)))

    def _best(self) -> Candidate:
        """Tokens near each other are not independent, so the standard error is taken over runs of them."""
        linear, best = self.candidates[0], min(self.candidates, key=lambda candidate: candidate.perplexity)
        gains = wide(best.scores - linear.scores)
        run = torch.arange(len(gains), device=gains.device) * 16 // max(len(gains), 1)
        sums = gains.new_zeros(16).index_add_(0, run, gains)
        if best is linear or bool(sums.mean() > EVIDENCE * sums.std() / 4):
            return best
        self.skipped.append(f"{best.name}: its lead over linear mixing could be chance")
        return linear

    def backoff_model(self) -> Outcome:
        obstacle = self._maxent_obstacle()
        if not obstacle:
            self.task = self.task.first_split()
        task = self.task
        self._try("linear", task, Recipe())
        if len(task.tables) > 1 and self._has_time("gli"):
            self._try("gli", task, replace(self.weighting, features=[], tune_discounts=False))
        if task.texts and self._has_time("ngram_weighting"):
            self._try("ngram_weighting", task, self.weighting)
        if obstacle:
            self.skipped.append(f"maxent: {obstacle}")
        elif self._has_time("maxent"):
            own = self._maxent("maxent")
            assert isinstance(own.model, BackoffModel) and isinstance(own.tuned, BackoffModel)
            self._try(
                "ngram_weighting + maxent", task.with_model("max-ent model", own.model, own.tuned), self.weighting
            )
        self.best = best = self._best()
        self.mixture = build(best.task, best.recipe)
        with task.stage("tune"):
            tune(self.mixture, best.task.dev_views, task.observer)
        outcome = finish(best.task, self.mixture)
        outcome.parameters["candidates"] = [
            {"name": own.name, "perplexity": own.perplexity, "chosen": own is best} for own in self.candidates
        ]
        outcome.parameters["skipped"] = self.skipped
        return outcome

    @torch.no_grad()
    def with_class_models(self, outcome: Outcome) -> Outcome:
        """Mix class-factored models in, word by word. A weight apiece is too little to overfit."""
        task = self.task
        if obstacle := self._maxent_obstacle(**[*CLASS_MODELS.values()][-1]) or (
            not all(isinstance(c, Text) for c in task.components) and "they need text"
        ):
            self.skipped.append(f"class models: {obstacle}")
            return outcome
        trained = {
            name: self._maxent(name, **own) for name, own in CLASS_MODELS.items() if self._has_time("classes", name)
        }
        if not trained:
            return outcome
        view = self.best.task.dev_views[0]
        scores = torch.stack([self.mixture.score(view), *(own.tuned(view.tokens) for own in trained.values())])
        weights = weights_from_scores(scores.index_select(1, counted(view.tokens).nonzero()[:, 0]))
        model = MixedModel([outcome.model, *(own.model for own in trained.values())], weights)
        parameters = outcome.parameters | {"components": [self.best.name, *trained], "weights": weights}
        held_out = None if task.dev else Perplexity.of(model.mix(scores), view.tokens, task.vocabulary.closed)
        return Outcome(model, parameters, held_out)
