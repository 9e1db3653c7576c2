"""A whole reranking run, on a recogniser's lists or on those of our own input method."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from ..adaptation.highlights import reranker_details
from ..adaptation.inputs import Job
from ..adaptation.result import Result
from ..adaptation.store import read_stored
from ..base.errors import InputError
from ..estimation.plain import model_of_text
from ..metrics.error_rate import Unit
from ..models.base import LanguageModel
from ..ngram.arpa_read import Listing
from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..ngram.listing import model_of
from ..rerank.evaluate import Transcription
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker, hypothesis_errors
from ..rerank.train import Trainer, train_reranker
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.reader import corpus_of_sentences
from ..text.source import Source
from ..text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from .reranking import RerankOptions


@dataclass
class Material:
    """`lists` by `train`, `dev` and `test`. `baselines` are the background's transcripts, if it is no first pass."""

    lists: dict[str, NbestLists]
    models: list[LanguageModel] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    first_pass: BackoffModel | None = None
    by_folds: list[Tensor] | None = None
    """The last model's features on the training lists, from models that have not seen their references."""
    baselines: dict[str, list[str]] = field(default_factory=dict)


def feature_models(job: Job, components: Sequence[Corpus | Listing | Source]) -> list[LanguageModel]:
    """A model of each background source, over its own vocabulary."""
    models = []
    for component in components:
        model: Any
        if isinstance(component, Corpus):
            model = model_of_text(component, job.settings.text, job.settings.order, job.device)
        elif isinstance(component, Listing):
            model = model_of(component, job.settings.text, job.device)
        else:
            model = read_stored(component.files[0].path, job.device)
        if not isinstance(model, LanguageModel):
            raise InputError.at(
                component.name, None, "holds a reranker. Give text or a language model in corpora.files."
            )
        models.append(model)
    return models


def _with_dev(lists: dict[str, NbestLists]) -> dict[str, NbestLists]:
    """Without dev lists, the last fifth of the training lists serves: neighbours often share a speaker."""
    if "dev" in lists:
        return lists
    train = lists["train"]
    if len(train) < 2:
        raise InputError.at(train.name, None, "has one utterance, and none can be held out. Give more, or domain.dev.")
    held_out = np.arange(len(train)) >= 0.8 * (len(train) - 1)
    return lists | {"train": train.select(~held_out), "dev": train.select(held_out)}


def adapt_reranker(job: Job, options: "RerankOptions", material: Material, trainer: Trainer) -> Result:
    text, lists = job.settings.text, _with_dev(material.lists)
    cut = len(lists["train"].texts)
    by_folds = {"train": material.by_folds and [own[:cut] for own in material.by_folds]}
    by_folds["dev"] = (
        [own[cut:] for own in material.by_folds] if material.by_folds and "dev" not in material.lists else None
    )
    unit: Unit = options.unit or ("character" if text.readings else "word")
    with job.stage("features"):
        hypotheses = corpus_of_sentences(lists["train"].texts, text)
        vocabulary = Vocabulary.union([hypotheses.words])
        tokens = to_device(hypotheses.tokens(vocabulary), job.device)
        index = count_ngrams("hypotheses", tokens, len(vocabulary), options.ngrams).index
        model = Reranker(vocabulary, text, index, material.models, unit, material.first_pass).to(job.device)
        errors = {name: hypothesis_errors(own, text, unit) for name, own in lists.items()}
        batches = {name: model.batch(own, errors[name], by_folds.get(name)) for name, own in lists.items()}
    with job.stage("train"):
        chosen = train_reranker(model, batches["train"], batches["dev"], trainer, job.observer)
    metrics: dict[str, Any] = {}
    with job.stage("evaluate"):
        for name in (name for name in ("dev", "test") if name in lists):
            transcription = Transcription(lists[name], model.choose(lists[name], batches[name]), text)
            metrics[name] = transcription.fields(unit, errors[name], material.baselines.get(name))
    if "dev" not in material.lists:
        metrics["dev"]["held_out"] = True
    names = ["base score", "length"] + [f"{name}: {kind}" for name in material.names for kind in ("score", "OOV")]
    metrics["parameters"] = {
        "dense": dict(zip(names, model.dense.tolist(), strict=True)),
        "chosen": chosen,
        "ngram_features": int((model.sparse != 0).sum()),
    }
    return Result(
        model, metrics | {"baselines": {}}, details=reranker_details(model, transcription, unit) | {"text": name}
    )
