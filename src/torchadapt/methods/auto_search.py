"""The search of `method=auto` tries the methods that apply, and combines the winners."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor

from ..adaptation.building import build
from ..adaptation.dataset import Dataset, DerivedModel, with_features
from ..adaptation.fitting import Fitted, estimate
from ..adaptation.general_text import general_text
from ..adaptation.workspace import Workspace
from ..base.observer import Observer
from ..estimation.components import View
from ..estimation.mixture import Mixture
from ..maxent.background import Background
from ..metrics.perplexity import Perplexity, counted
from ..mixing.combine import weights_from_scores
from ..mixing.general import GeneralText
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure, tune
from ..models.mixed import MixedModel
from ..ngram.backoff import BackoffModel
from ..scale.memory import shown
from ..tensors.ops import wide
from ..text.vocabulary import BOS, UNK
from . import registry
from .auto_distil import distillation_obstacle, with_distillation
from .auto_leaning import Leaning, choose_leaning, leaning_fields
from .maxent_domains import Adapted, adapt_maxent
from .maxent_memory import bytes_needed
from .maxent_training import Trainer, finished_models

ONE_CHECK_TOKENS = 6000  # With less tuning text than this, each half of it is checked in turn.
MAXENT_TOKENS = 1500  # With less tuning text than this, no max-ent model is tried.
EVIDENCE = 2.0  # A candidate must beat linear mixing by so many standard errors.
CLASS_MODELS: dict[str, dict[str, Any]] = {
    "model M": {"classes": [150], "class_history": True},
    "model M, two levels": {"classes": [40, 500], "class_history": True},
}
# Over a finished model, finer classes gain less, and each level would hold all of its n-grams once more.
CLASS_MODELS_OVER_MODEL: dict[str, dict[str, Any]] = {
    "model M of the text alone": {"classes": [150], "class_history": True, "text_alone": True},
    "model M": {"classes": [40], "class_history": True},
}
# Each step takes about these multiples of the time that counting took.
_COST = {"gli": 3, "ngram_weighting": 5, "maxent": 20, "classes": 30, "distil": 25}


def _checked_parts(views: list[View]) -> list[list[Tensor]]:
    """Return, for each check, a mask [T] for each view of the tokens kept from tuning. They are runs of sentences."""
    sentence = torch.cat([view.tokens == BOS for view in views]).cumsum(0) - 1
    ample = len(sentence) >= ONE_CHECK_TOKENS
    block = sentence * (6 if ample else 4) // (int(sentence[-1]) + 1)
    masks = [block % 3 == 1] if ample else [block % 2 == 0, block % 2 == 1]
    return [list(mask.split([len(view.tokens) for view in views])) for mask in masks]


def _hidden(tokens: Tensor, mask: Tensor) -> Tensor:
    """Replace the masked tokens by `<unk>`, so that tuning ignores them."""
    return tokens.masked_fill(mask & (tokens != BOS), UNK)


@dataclass
class Candidate:
    """A candidate is a mixture to try. `scores` are the log10 probabilities of tokens that it was not tuned on.

    `general_score` is what its figure on `general` text adds to each of those scores when candidates are compared.
    """

    name: str
    dataset: Dataset
    recipe: Recipe
    mixture: Mixture
    scores: Tensor
    general: GeneralText | None
    general_score: float

    @property
    def perplexity(self) -> float:
        return 10 ** -float(wide(self.scores).mean())


class Search:
    """A search keeps to `seconds`, if they are given, and counts the time that the run has already taken."""

    def __init__(self, dataset: Dataset, workspace: Workspace, seconds: float | None) -> None:
        self.workspace, self.counts = workspace, workspace.counts
        started = time.monotonic()
        self.deadline = None if seconds is None else started - sum(workspace.stage.seconds.values()) + seconds
        self.weighting: Recipe = registry.options("ngram_weighting").recipe()
        self.dataset = with_features(dataset, self.weighting.features, quiet=True)
        self.component_tables = self.counts.component_tables(self.dataset)  # All candidates share these.
        self.counting_seconds = max(time.monotonic() - started, 0.05)
        self.skipped: list[str] = []
        self.leaning = Leaning()

    @cached_property
    def _background(self) -> Background | None:
        """All max-ent models share this, so that its text is sampled once."""
        return finished_models(self.dataset, self.workspace)

    def _has_time(self, step: str, name: str | None = None) -> bool:
        if self.deadline is None or time.monotonic() + (_COST[step] + 4) * self.counting_seconds <= self.deadline:
            return True
        self.skipped.append(f"{name or step}: not within method.budget")
        return False

    def _maxent_obstacle(self, **overrides: Any) -> str | None:
        """Say why no max-ent model with these options can be tried, if there is a reason."""
        dataset = self.dataset
        if not dataset.texts or (dataset.models and not dataset.domain):
            return "no in-domain text to train on"
        if len(self.counts.splits(dataset)[0].dev) < MAXENT_TOKENS:
            return "too little in-domain text to judge it by"
        need = bytes_needed(dataset, registry.options("maxent", overrides), self.counts)
        return f"it would need about {shown(need)} of memory" if need > self.workspace.budget.limit else None

    def _maxent(self, label: str, text_alone: bool = False, **overrides: Any) -> Adapted:
        """Train a max-ent model. Its prior is searched only on text that no candidate is judged by."""
        dataset = self.dataset
        checks, split = _checked_parts(self.counts.dev_views(dataset)), self.counts.splits(dataset)[0]
        if len(checks) == 1:
            split = replace(split, dev=_hidden(split.dev, checks[0][0]))
        overrides = {"tune": len(checks) == 1, "search_rounds": 4, "tolerance": 5e-4} | overrides
        options = registry.options("maxent", overrides)
        return adapt_maxent(Trainer(dataset, options, self.workspace, label, self._background, text_alone), split)

    def _general(self, dataset: Dataset) -> GeneralText | None:
        return general_text(dataset, self.workspace, self.leaning.share, self.leaning.cost_limit)

    def _try(self, name: str, recipe: Recipe, dataset: Dataset, general: GeneralText | None) -> Candidate:
        scores = []
        with self.workspace.stage("choose"):
            views, mixture = self.counts.dev_views(dataset), None
            for masks in _checked_parts(views):
                self.workspace.observer.progress(name)
                if (
                    mixture is None or not general
                ):  # With general text, steps are dear, so tuning goes on from the last.
                    mixture = build(dataset, recipe, self.workspace)
                masked = list(zip(views, masks, strict=True))
                unmasked = [replace(view, tokens=_hidden(view.tokens, mask)) for view, mask in masked]
                tune(mixture, unmasked, Observer(), general=general)
                with torch.no_grad():
                    scores += [mixture.score(view)[mask & counted(view.tokens)] for view, mask in masked]
        assert mixture
        general_score = 0.0
        if general:
            general_score = -general.odds * measure(mixture, [general.view]).nats / math.log(10)
        return Candidate(name, dataset, recipe, mixture, torch.cat(scores), general, general_score)

    def _candidates(self) -> list[Candidate]:
        """Try the back-off models that apply. Linear mixing comes first."""
        obstacle = self._maxent_obstacle()
        if not obstacle:  # Each fold would need a max-ent model of its own, so only the first is used.
            self.dataset = replace(self.dataset, folds=self.dataset.folds[:1])
        dataset = self.dataset
        self.leaning = choose_leaning(dataset, self.workspace)
        attempt = partial(self._try, dataset=dataset, general=self._general(dataset))
        candidates = [attempt("linear", Recipe())]
        if self.leaning.cost_limit < math.inf:  # It spends what the limit allows on the histories that the domain has.
            candidates.append(attempt("count_merging", Recipe("count_merging")))
        is_superseded = self.leaning and dataset.texts  # N-gram weighting includes it, and each candidate is dear.
        if len(dataset.components) > 1 and not is_superseded and self._has_time("gli"):
            candidates.append(attempt("gli", replace(self.weighting, features=[], tune_discounts=False)))
        if dataset.texts and self._has_time("ngram_weighting"):
            candidates.append(attempt("ngram_weighting", self.weighting))
        if obstacle:
            self.skipped.append(f"maxent: {obstacle}")
        elif self._has_time("maxent"):
            maxent = self._maxent("maxent")
            assert isinstance(maxent.model, BackoffModel) and isinstance(maxent.tuned, BackoffModel)
            extended = replace(dataset, derived=DerivedModel("max-ent model", maxent.model, maxent.tuned, dataset))
            candidates.append(self._try("ngram_weighting + maxent", self.weighting, extended, self._general(extended)))
        return candidates

    def _best(self, candidates: list[Candidate]) -> Candidate:
        """Return the best candidate, unless its lead over linear mixing could be chance.

        Tokens near each other are not independent, so the standard error is taken over 16 runs of them.
        """
        linear = candidates[0]
        best = min(candidates, key=lambda candidate: math.log10(candidate.perplexity) - candidate.general_score)
        gains = wide(best.scores - linear.scores) + (best.general_score - linear.general_score)
        run_of_token = torch.arange(len(gains), device=gains.device) * 16 // max(len(gains), 1)
        run_gains = gains.new_zeros(16).index_add_(0, run_of_token, gains)
        if best is linear or bool(run_gains.mean() > EVIDENCE * run_gains.std() / 4):
            return best
        self.skipped.append(f"{best.name}: its lead over linear mixing could be chance")
        return linear

    def _class_models(self) -> dict[str, Adapted]:
        """Train those class-factored models that the text, the memory and the time allow."""
        class_models = CLASS_MODELS_OVER_MODEL if self.dataset.models else CLASS_MODELS
        if obstacle := self._maxent_obstacle(**list(class_models.values())[-1]):
            self.skipped.append(f"class models: {obstacle}")
            return {}
        return {
            label: self._maxent(label, **overrides)
            for label, overrides in class_models.items()
            if self._has_time("classes", label)
        }

    def _distilled(self, fitted: Fitted, best: Candidate, mixture: Mixture) -> Fitted:
        """Train class models while that leaves time to distil them, and distil them into the chosen back-off model."""
        if obstacle := distillation_obstacle(fitted, self.workspace):
            self.skipped.append(f"distillation: {obstacle}")
            return fitted
        if self.deadline is not None:  # Where text is held out, there are two students.
            self.deadline -= _COST["distil"] * self.counting_seconds * (1 if self.dataset.dev else 2)
        if not (trained := self._class_models()):
            self.skipped.append("distillation: there is no class model to learn from")
            return fitted
        return with_distillation(fitted, best.name, best.dataset, mixture, best.general, trained, self.workspace)

    def _with_class_models(self, fitted: Fitted, name: str, tokens: Tensor, scores: Tensor) -> Fitted:
        """Mix class-factored models in, word by word. One weight for each is too little to overfit.

        `scores` [T] are those that the back-off model, whose `name` is given, has for the tuning text's `tokens` [T].
        """
        dataset, trained = self.dataset, self._class_models()
        if not trained:
            return fitted
        all_scores = torch.stack([scores, *(adapted.tuned(tokens) for adapted in trained.values())])
        weights = weights_from_scores(all_scores.index_select(1, counted(tokens).nonzero()[:, 0]))
        model = MixedModel([fitted.model, *(adapted.model for adapted in trained.values())], weights)
        parameters = fitted.parameters | {"components": [name, *trained], "weights": weights}
        mixed = model.mix(all_scores)
        # Over a finished model they may gain nothing, and would still make the file several times as large.
        if dataset.models and Perplexity.of(mixed, tokens).value >= Perplexity.of(scores, tokens).value:
            self.skipped.append("class models: they do not lower the perplexity of the tuning text")
            return fitted
        if dataset.dev:
            return Fitted(dataset, model, parameters)
        held_out = Perplexity.of(mixed, tokens, dataset.vocabulary.closed)
        return Fitted(dataset, model, parameters, held_out, held_out_scores=mixed)

    def run(self, with_classes: bool, distil: bool = False) -> Fitted:
        """Choose a back-off model and tune it on all tuning text. Then add or distil class models, if wanted."""
        candidates = self._candidates()
        best = self._best(candidates)
        mixture = best.mixture if best.general else build(best.dataset, best.recipe, self.workspace)
        views = self.counts.dev_views(best.dataset)
        with self.workspace.stage("tune"):
            tune(mixture, views, self.workspace.observer, general=best.general)
        fitted = replace(estimate(best.dataset, mixture, self.workspace), dataset=self.dataset)
        fitted.parameters["candidates"] = [
            {"name": candidate.name, "perplexity": candidate.perplexity, "chosen": candidate is best}
            for candidate in candidates
        ]
        fitted.parameters["skipped"] = self.skipped
        if best.general:
            free = build(best.dataset, best.recipe, self.workspace)
            with self.workspace.stage("tune"):
                tune(free, views, Observer())
            fitted.general = leaning_fields(mixture, free, views, best.general)
            fitted.linear_weights = candidates[0].mixture.describe()["weights"]
        if not with_classes and not distil:
            return fitted
        if (self.dataset.settings.general and not distil) or self.leaning.cost_limit < math.inf:
            self.skipped.append(
                "class models: they cannot allow for speech outside the domain. To try them, give general=0"
            )
            return fitted
        with torch.no_grad():
            if distil:
                return self._distilled(fitted, best, mixture)
            return self._with_class_models(fitted, best.name, views[0].tokens, mixture.score(views[0]))
