"""This method trains max-ent models under a hierarchical prior (Alumäe and Kurimo, 2010)."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..base.errors import require
from ..maxent.graph import Graph, domain_names
from ..maxent.options import MaxentOptions as Options
from ..text.source import find_files

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace
    from ..models.base import LanguageModel


def check(inputs: Inputs, options: Options) -> None:
    if inputs.train:
        inputs.train.require_text("domain.train of method=maxent")
    names = domain_names([source.name for source in inputs.corpora if source.kind == "text"], inputs.train is not None)
    require(names, "method=maxent needs some text to train on. Give domain.train.")
    if options.classes:
        inputs.refuse_backoff_keys("a model with classes", ["prune"])
    Graph.of(names, options.parents)  # This refuses parents that form no hierarchy.
    if options.is_interpolated:
        for source in inputs.corpora:
            source.require_text("method=maxent with interpolated domains")
    if isinstance(options.classes, str):
        find_files(options.classes)


def _with_first_pass(model: "LanguageModel") -> "LanguageModel":
    """Let a model with classes keep its back-off part. That of interpolated models is the mix of their parts."""
    from ..mixing.combine import combine
    from ..models.mixed import MixedModel

    if isinstance(model, MixedModel):
        return model.with_backoff_part(combine([inner.backoff_part() for inner in model.models], model.weights))
    return model.with_backoff_part(model.backoff_part())


def train(dataset: Dataset, options: Options, workspace: "Workspace") -> "Fitted":
    """Train the model if there is room for it. Its prior is searched on the first split of the dataset."""
    from ..adaptation.fitting import Fitted
    from ..maxent.classes import write_classes
    from ..metrics.perplexity import Perplexity
    from ..tensors.ops import to_numpy
    from .maxent_domains import adapt_maxent
    from .maxent_memory import require_room
    from .maxent_training import Trainer

    text_counts = workspace.counts.all_text_counts(dataset)
    need = require_room(dataset, options, workspace)
    tunes = dataset.has_tuning_text and (options.tune or options.is_interpolated or dataset.dev)
    split = workspace.counts.splits(dataset)[0] if tunes else None
    adapted = adapt_maxent(Trainer(dataset, options, workspace), split)
    with workspace.stage("estimate"):
        model = _with_first_pass(adapted.model)
    fitted = Fitted(dataset, model, adapted.parameters | {"estimated_bytes": need}, with_pooled=True)
    if split and adapted.tuned is not adapted.model:
        fitted.held_out_scores = adapted.tuned(split.dev)
        fitted.held_out = Perplexity.of(fitted.held_out_scores, split.dev)
        fitted.dataset = replace(dataset, folds=dataset.folds[:1])  # The baselines are measured on the same fold.
    if adapted.classes:
        word_counts = np.asarray(sum(to_numpy(table["count"][1]) for table in text_counts))
        classes = list(map(to_numpy, adapted.classes))
        fitted.files["classes.txt"] = partial(write_classes, classes, dataset.vocabulary, word_counts)
    return fitted
