"""A reranker is trained and measured here, once its lists have been read or made."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..adaptation.checks import check_error_unit
from ..adaptation.highlights import reranker_highlights
from ..adaptation.result import Result
from ..adaptation.run_settings import text_beside
from ..adaptation.settings import Settings
from ..adaptation.store import read_stored
from ..adaptation.workspace import Workspace
from ..base.errors import InputError, log
from ..base.observer import Observer
from ..estimation.plain import model_of_text
from ..metrics.error_rate import Unit
from ..ngram.arpa_read import Listing
from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..ngram.listing import model_of
from ..pretrained.causal import CausalModel
from ..rerank.evaluate import Transcription
from ..rerank.lists import NbestLists
from ..rerank.model import FeatureModel, Reranker, feature_names, hypothesis_errors
from ..rerank.train import Trainer, train_again, train_reranker
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.fixed import for_model
from ..text.reader import corpus_of_sentences
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.vocabulary import Vocabulary
from .reranking_data import RerankOptions

_NO_GAIN = (
    "has the weight 0, since these lists show no sure gain from it. Train on a few hundred lists or more, "
    "or give the model itself as rerank=, which has a default weight."
)


@dataclass
class TrainingLists:
    """`lists` are kept by `train`, `dev` and `test`. The scores of `models`, which have these `names`, are features.

    `by_folds` has the last model's features on the training lists, from models that have not seen their references.
    `baselines` has the background's transcripts, where the background is not the `first_pass`.
    """

    lists: dict[str, NbestLists]
    models: list[FeatureModel] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    first_pass: BackoffModel | None = None
    by_folds: list[Tensor] | None = None
    baselines: dict[str, list[str]] = field(default_factory=dict)


def feature_model(source: Corpus | Listing | Source, settings: Settings, device: torch.device) -> FeatureModel:
    """Return the model of a background source, over that source's own vocabulary."""
    if isinstance(source, Corpus):
        return model_of_text(source, settings.text, settings.order, device)
    if isinstance(source, Listing):
        may_split = "characters" not in settings.given_fields
        text = text_beside(Path(source.name)) or for_model(settings.text, source.name, source.words, may_split)
        return model_of(source, text, device)
    if source.kind == "causal":
        return CausalModel.open(source.name, device, settings.text.language)
    model = read_stored(source.files[0].path, device)
    if not isinstance(model, FeatureModel):
        raise InputError.at(source.name, None, "holds a reranker. Give text or a language model in corpora.files.")
    return model


def load_causal_models(models: list[FeatureModel], options: RerankOptions, workspace: Workspace) -> None:
    """Load the networks of the causal models, so that a fault in one shows before another has scored for an hour."""
    for model in models:
        if isinstance(model, CausalModel):
            with workspace.stage("load"):
                model.observer, model.precision = workspace.observer, options.precision
                model.load()


def untrained_reranker(
    given: TrainingLists, text: TextSettings, ngrams: int, unit: Unit, device: torch.device
) -> Reranker:
    """Return a reranker that changes nothing yet, with a feature for each n-gram of the training hypotheses."""
    hypotheses = corpus_of_sentences(given.lists["train"].texts, text)
    vocabulary = Vocabulary.union([hypotheses.words])
    tokens = to_device(hypotheses.tokens(vocabulary), device)
    index = count_ngrams("hypotheses", tokens, len(vocabulary), ngrams).index
    return Reranker(vocabulary, text, index, given.models, unit, given.first_pass).to(device)


def _first_held_out(train: NbestLists) -> int:
    """Return where the last fifth of the training lists begins. It is kept whole: neighbours often share a speaker."""
    if len(train) < 2:
        raise InputError.at(
            train.name,
            None,
            "has one utterance, so none can be held out to tune on. Give more lists, or give domain.dev.",
        )
    return math.ceil(0.8 * (len(train) - 1))


def adapt_reranker(
    given: TrainingLists, text: TextSettings, options: RerankOptions, workspace: Workspace, trainer: Trainer
) -> Result:
    """Train a reranker with `trainer`, and count its errors on the dev and test lists.

    Without dev lists some training lists are held out. They are measured first, and then trained on with the rest.
    """
    lists, held_out = dict(given.lists), "dev" not in given.lists
    cut = _first_held_out(lists["train"]) if held_out else len(lists["train"])
    unit: Unit = options.unit or ("character" if text.readings else "word")
    check_error_unit([reference or "" for reference in given.lists["train"].references], unit)
    with workspace.stage("features"):
        model = untrained_reranker(given, text, options.ngrams, unit, workspace.device)
        errors = {name: hypothesis_errors(lists[name], text, unit) for name in lists}
        batches = {
            name: model.batch(lists[name], errors[name], given.by_folds if name == "train" else None) for name in lists
        }
    if held_out:
        lists["dev"] = lists["train"].select(np.arange(len(lists["train"])) >= cut)
        errors["dev"] = errors["train"][lists["train"].bounds[cut] :]
        batches["dev"] = batches["train"].part(cut, len(lists["train"]))
    with workspace.stage("train"):
        chosen = train_reranker(model, batches["train"].part(0, cut), batches["dev"], trainer, workspace.observer)
        choices = {"dev": model.choose(lists["dev"], batches["dev"])}
        if held_out and chosen:
            train_again(model, batches["train"], trainer, chosen, workspace.observer)
    metrics: dict[str, Any] = {}
    with workspace.stage("evaluate"):
        if "test" in lists:
            choices["test"] = model.choose(lists["test"], batches["test"])
        for name, choice in choices.items():
            transcription = Transcription(lists[name], choice, text)
            metrics[name] = transcription.fields(unit, errors[name], given.baselines.get(name))
    if held_out:
        metrics["dev"]["held_out"] = True
    names = ["base score", "length"]
    for source, feature in zip(given.names, given.models, strict=True):
        names += [f"{source}: {kind}" for kind in feature_names(feature)]
    metrics["parameters"] = {
        "dense": dict(zip(names, model.dense.tolist(), strict=True)),
        "chosen": chosen,
        "ngram_features": int((model.sparse != 0).sum()),
    }
    for source, feature in zip(given.names, given.models, strict=True):
        if isinstance(feature, CausalModel):
            metrics.setdefault("causal_models", []).append(asdict(feature.reference))
            # The result outlives the run's observer, and must score as it will once it is saved and loaded.
            feature.observer, feature.precision = Observer(), "float32"
            if not metrics["parameters"]["dense"][f"{source}: score"]:
                log.warning(f"{source} {_NO_GAIN}")
    return Result(
        model, metrics | {"baselines": {}}, details=reranker_highlights(model, transcription, unit) | {"text": name}
    )
