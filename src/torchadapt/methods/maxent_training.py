"""Training max-ent models on a task."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ..adaptation.dataset import Task
from ..adaptation.fitting import build, fit
from ..base.errors import log
from ..estimation.components import Components
from ..maxent.classes import read_classes
from ..maxent.events import Events
from ..maxent.graph import DOMAIN, ROOT, Graph
from ..maxent.joint import JointModel
from ..maxent.levels import build_levels
from ..maxent.likelihood import Level, Sample
from ..maxent.model import ClassModel, backoff_model
from ..maxent.options import MaxentOptions
from ..maxent.prior import starting_prior
from ..maxent.solver import Effort, Solver
from ..maxent.target import even_loadings, mix_on_dev, scaled
from ..mixing.recipe import Recipe
from ..models.base import LanguageModel
from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..ngram.listing import table_of
from ..tensors.checkpoint import Checkpoints
from ..tensors.ops import take, to_device
from ..text.corpus import Corpus
from ..text.pieces import Text


@dataclass
class Trained:
    """A model, and per level what was chosen for it: the prior, and any factors that mix its target."""

    model: LanguageModel
    classes: list[Tensor]
    priors: list[Tensor] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)


class Trainer:
    """Trains on texts of a task. Its ARPA components, mixed, are the prior's mean."""

    def __init__(self, task: Task, spec: MaxentOptions, name: str = "maxent") -> None:
        self.task, self.spec, self.name = task, spec, name

    @cached_property
    def _checkpoints(self) -> Checkpoints:
        task = self.task
        digest = hashlib.sha256(
            repr((self.spec, replace(task.settings, device=None))).replace("MaxentOptions", "Spec").encode()
        )
        for own in (*task.components, task.dev) if task.checkpoint_folder else ():
            arrays = (
                [own.tokens(task.vocabulary)]
                if isinstance(own, Text | Corpus)
                else [s.log_probs for s in own.sections]
                if own
                else []
            )
            for array in arrays:
                digest.update(array.data)
        return Checkpoints(task.checkpoint_folder, digest.hexdigest())

    @cached_property
    def _background(self) -> BackoffModel | None:
        models = [component for component in self.task.components if not isinstance(component, Text)]
        if not models:
            return None
        own = self.task.with_components(models)
        model = fit(own, build(own, Recipe(weights=None if own.dev and len(models) > 1 else [1.0] * len(models)))).model
        assert isinstance(model, BackoffModel)
        return model

    def classes(self, texts: Sequence[Text]) -> list[Tensor]:
        """Read from the user's file, or clustered on `texts`."""
        task, spec = self.task, self.spec
        if isinstance(spec.classes, str):
            return [
                to_device(own, task.device) for own in read_classes(spec.classes, task.vocabulary, task.settings.files)
            ]
        if not spec.classes:
            return []
        from ..maxent.exchange import nested_classes

        with task.stage("cluster"):
            tokens = torch.cat([task.tokens(text) for text in texts])
            return nested_classes(tokens, len(task.vocabulary), spec.class_sizes, progress=task.observer.progress)

    def _levels(self, texts: Sequence[Text], classes: Sequence[Tensor]) -> tuple[list[Level], list[Events]]:
        task, background = self.task, self._background
        order, closed = task.settings.order, task.vocabulary.closed
        with task.stage("count"):
            tables = [task.counts(text).loaded() for text in texts]
            class_counts = None
            if self.spec.class_history and order > 1:
                class_counts = count_ngrams(
                    "classes",
                    take(classes[0], torch.cat(list(map(task.tokens, texts)))),
                    int(classes[0].max()) + 1,
                    order,
                )
            components = Components(tables + ([table_of(background)] if background else []), task.vocabulary)
            levels = build_levels(components, classes, task.settings.cutoffs or [], class_counts, background)
            return levels, [Events.of_table(table, closed) for table in tables]

    def train(
        self,
        label: str,
        texts: Sequence[Text],
        graph: Graph,
        classes: list[Tensor],
        dev: Tensor | None,
        like: Trained | None = None,
    ) -> Trained:
        """Train on a text for each of the graph's domains. The prior is searched on `dev`, or taken from `like`."""
        task, spec, order = self.task, self.spec, self.task.settings.order
        levels, events = self._levels(texts, classes)
        dev_events = None if dev is None else Events.of_dev(dev, order)
        effort = Effort(spec.iterations, spec.tolerance, spec.search_rounds if spec.tune else 0)
        weights, priors, described = [], [], []
        for place, level in enumerate(levels):
            with task.stage("train"):
                prior = like.priors[place] if like else starting_prior(graph, spec, order, len(level.chains))
                joint = JointModel(level, graph, [Sample(level, own) for own in events], prior)
                if not self._background:
                    joint.start_from_counts()
                name = "/".join([self.name, *filter(None, [label, f"level{place + 1}" if classes else ""])])
                sample = Sample(level, dev_events) if dev_events else None
                mixed = len(graph.domains) > 1 and DOMAIN not in graph.domains
                target = even_loadings(joint) if mixed else graph.loadings(graph.domains[-1])
                Solver(name, joint, effort, task.observer, self._checkpoints).run(sample, target)
                offsets, about = joint.offsets.detach(), {"features": len(level.tree), "weights": len(joint.offsets)}
                own: dict[str, Any] = {
                    kind: dict(zip(joint.trees, values, strict=True))
                    for kind, values in zip(("variance", "l1"), joint.prior.tolist(), strict=True)
                }
                if mixed and sample:
                    factors = mix_on_dev(joint, sample)
                    offsets, target = scaled(joint, factors), dict.fromkeys(joint.trees, 1.0)
                    own["target"] = dict(zip(joint.trees, factors.tolist(), strict=True))
                elif mixed:
                    log.warning(
                        "There is no in-domain text, so this is the global model. Give domain.train or domain.dev."
                    )
                    target = {ROOT: 1.0}
                every = torch.arange(len(level.tree), dtype=torch.int32, device=task.device)
                weights.append(joint.weights(offsets, level.mean, joint.links_of(every), target))
                priors.append(joint.prior)
                described.append(about | own)
        with task.stage("estimate"):
            vocabulary, text = task.vocabulary, task.settings.text
            model: LanguageModel = (
                ClassModel.of(levels, weights, vocabulary, text)
                if classes
                else backoff_model(levels[0], weights[0], vocabulary, text)
            )
        return Trained(model, classes, priors, {"levels": described})
