"""A trainer takes the texts of a dataset to a max-ent model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from ..adaptation.dataset import Dataset
from ..adaptation.fitting import fit
from ..adaptation.workspace import Workspace
from ..estimation.components import Components
from ..maxent.background import Background
from ..maxent.classes import read_classes
from ..maxent.events import Events
from ..maxent.fit import fit_level
from ..maxent.graph import Graph
from ..maxent.joint import JointModel
from ..maxent.levels import build_levels
from ..maxent.likelihood import Level, Sample
from ..maxent.model import ClassModel, backoff_model
from ..maxent.options import MaxentOptions
from ..maxent.prior import starting_prior
from ..maxent.solver import Solver
from ..mixing.recipe import Recipe
from ..models.base import LanguageModel
from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..ngram.listing import table_of
from ..tensors.ops import take, to_device
from ..text.pieces import Text
from .maxent_checkpoints import checkpoints_of


@dataclass
class Trained:
    """This is a model with the prior that was chosen for each of its levels, and a description of those choices."""

    model: LanguageModel
    priors: list[Tensor]
    parameters: dict[str, Any]


def finished_models(dataset: Dataset, workspace: Workspace) -> Background | None:
    """Mix the dataset's finished models: at tuned weights if there is a dev text, and else at equal ones."""
    if not (models := dataset.models):
        return None
    weights = None if dataset.dev and len(models) > 1 else [1.0] * len(models)
    model = fit(replace(dataset, components=models, background_size=0), Recipe(weights=weights), workspace).model
    assert isinstance(model, BackoffModel)
    return Background(model, dataset.settings.seed)


class Trainer:
    """`name` labels a trainer's curves and checkpoints.

    The dataset's `finished_models`, which may be given as `background`, help to find the classes. They are also the
    prior's mean, unless the model is to learn from the `text_alone`.
    """

    def __init__(
        self,
        dataset: Dataset,
        options: MaxentOptions,
        workspace: Workspace,
        name: str = "maxent",
        background: Background | None = None,
        text_alone: bool = False,
    ) -> None:
        self.dataset, self.options, self.workspace, self.name = dataset, options, workspace, name
        self.background = background or finished_models(dataset, workspace)
        self.mean = self.background.model if self.background and not text_alone else None
        self.checkpoints = checkpoints_of(dataset, options, workspace.checkpoint_folder)

    def _tokens(self, texts: Sequence[Text]) -> Tensor:
        return torch.cat([self.workspace.counts.tokens(self.dataset, text) for text in texts])

    def classes(self, texts: Sequence[Text]) -> list[Tensor]:
        """Return each word's class [V] at each level. They are read from the user's file, or clustered on `texts`.

        Text that is sampled from the background is clustered with them.
        """
        vocabulary, options, workspace = self.dataset.vocabulary, self.options, self.workspace
        if isinstance(options.classes, str):
            by_level = read_classes(options.classes, vocabulary, self.dataset.settings.files)
            return [to_device(classes, workspace.device) for classes in by_level]
        if not options.classes:
            return []
        from ..maxent.exchange import nested_classes

        with workspace.stage("cluster"):
            progress = workspace.observer.progress
            tokens = self._tokens(texts)
            if self.background:
                tokens = torch.cat([tokens, self.background.tokens])
            return nested_classes(tokens, len(vocabulary), options.class_sizes, progress=progress)

    def levels(self, texts: Sequence[Text], classes: Sequence[Tensor]) -> tuple[list[Level], list[Events]]:
        """Return the features of each level of the class hierarchy, and the events of each text."""
        dataset, background, order = self.dataset, self.mean, self.dataset.settings.order
        with self.workspace.stage("count"):
            counts = [self.workspace.counts.text_counts(dataset, text).loaded() for text in texts]
            class_counts = None
            if self.options.class_history and order > 1:
                class_tokens = take(classes[0], self._tokens(texts))
                class_counts = count_ngrams("classes", class_tokens, int(classes[0].max()) + 1, order)
            components = Components([*counts, table_of(background)] if background else counts, dataset.vocabulary)
            levels = build_levels(components, classes, dataset.settings.cutoffs or [], class_counts, background)
            return levels, [Events.of_table(table, dataset.vocabulary.closed) for table in counts]

    def train(
        self,
        label: str,
        texts: Sequence[Text],
        graph: Graph,
        classes: list[Tensor],
        dev: Tensor | None,
        like: Trained | None = None,
        others: Sequence[Text] = (),
    ) -> Trained:
        """Train on a text for each of the graph's domains. The prior is searched on `dev`, or taken from `like`.

        The n-grams of the `others` are features too, but those texts are not trained on.
        """
        options, settings, workspace = self.options, self.dataset.settings, self.workspace
        levels, events_by_text = self.levels([*texts, *others], classes)
        del events_by_text[len(texts) :]
        dev_events = None if dev is None else Events.of_dev(dev, settings.order)
        weights, priors, descriptions = [], [], []
        for place, level in enumerate(levels):
            with workspace.stage("train"):
                if like:
                    prior = like.priors[place]
                else:
                    prior = starting_prior(graph, options, settings.order, len(level.chains), bool(self.mean))
                joint = JointModel(level, graph, [Sample(level, events) for events in events_by_text], prior)
                if not self.mean:
                    joint.start_from_counts()
                name = "/".join(filter(None, [self.name, label, f"level{place + 1}" if classes else ""]))
                solver = Solver(name, joint, options, workspace.observer, self.checkpoints)
                level_weights, description = fit_level(joint, solver, Sample(level, dev_events) if dev_events else None)
                weights.append(level_weights)
                priors.append(joint.prior)
                descriptions.append(description)
        with workspace.stage("estimate"):
            model: LanguageModel = (
                ClassModel.of(levels, weights, self.dataset.vocabulary, settings.text)
                if classes
                else backoff_model(levels[0], weights[0], self.dataset.vocabulary, settings.text)
            )
        return Trained(model, priors, {"levels": descriptions})
