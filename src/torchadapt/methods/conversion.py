"""`task=ime`: the background builds the first pass, and every method is judged by its conversion errors."""

from dataclasses import replace

import numpy as np
import torch

from ..adaptation.dataset import Task
from ..adaptation.fitting import build, fit
from ..adaptation.inputs import Job
from ..adaptation.result import Result
from ..estimation.components import Components
from ..estimation.plain import model_of_text
from ..ime.convert import CANDIDATES, TRAINING_CANDIDATES, InputMethod, decode
from ..ime.search import Converter
from ..mixing.recipe import Recipe
from ..models.base import LanguageModel
from ..ngram.backoff import BackoffModel
from ..ngram.index import NgramIndex
from ..rerank.features import model_features
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.holdout import FOLDS, assign_folds
from ..text.pieces import Text
from ..text.reader import corpus_of_sentences
from ..text.readings import spelling_of
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .reranking_training import Material

CHARACTER_ORDER = 5
_SPELT = TextSettings(readings=True, spelt=True)


def background_model(task: Task) -> BackoffModel:
    """The model of `corpora.files` alone. Its lexicon has the words of all training text."""
    size = task.background_size or 1
    with task.stage("estimate"):
        mixture = build(task, Recipe(weights=[1.0] * size), size)
        return mixture.model(Components(task.tables[:size], task.vocabulary), task.settings.text)


def _texts(task: Task) -> dict[str, Corpus]:
    return {name: text for name, text in (("dev", task.dev), ("test", task.test)) if text}


def _baselines(task: Task) -> dict[str, list[str]]:
    method = InputMethod(background_model(task))
    return {name: method.transcribe(text, 1).best for name, text in _texts(task).items()}


def _joined(parts: list[NbestLists], order: np.ndarray) -> NbestLists:
    """The lists of all parts, where list u is number `order[u]` of them all."""
    lengths = np.concatenate([part.lengths for part in parts])
    starts, texts = np.cumsum(lengths) - lengths, [text for part in parts for text in part.texts]
    references = [reference for part in parts for reference in part.references]
    places = np.concatenate([np.arange(starts[u], starts[u] + lengths[u]) for u in order])
    scores, bounds = np.concatenate([part.scores for part in parts])[places], np.append(0, lengths[order].cumsum())
    ids = [str(number + 1) for number in range(len(order))]
    return NbestLists(
        parts[0].name, ids, [texts[place] for place in places], scores, bounds, [references[u] for u in order]
    )


def _lists_by_folds(task: Task, domain: Corpus, weights: list[float]) -> NbestLists:
    """A first pass that has seen a sentence converts it too well to learn from, so each fold is left out in turn."""
    folds, parts = assign_folds(domain, min(FOLDS, domain.num_sentences), task.settings.seed), []
    for fold in np.unique(folds):
        tables = [
            *task.tables[:-1],
            task.table(Text.of_corpus(domain.select(folds != fold) if folds.any() else domain)),
        ]
        model = build(task, Recipe(weights=weights)).model(Components(tables, task.vocabulary), task.settings.text)
        parts.append(decode(Converter(model), domain.select(folds == fold), TRAINING_CANDIDATES))
    return _joined(parts, np.argsort(np.argsort(folds, kind="stable")))


def _add_character_models(task: Task, domain: Corpus, material: Material) -> None:
    """Models of the spelling catch compounds and word boundaries that the word model has not seen."""

    def model_of(text: Corpus) -> BackoffModel:
        return model_of_text(text.respell(spelling_of), _SPELT, CHARACTER_ORDER, task.device)

    lists = material.lists["train"]
    folds = assign_folds(domain, min(FOLDS, domain.num_sentences), task.settings.seed)
    hypotheses, of_hypothesis = corpus_of_sentences(lists.texts, _SPELT), np.repeat(folds, lists.lengths)
    columns = torch.zeros(2, len(lists.texts), device=task.device)
    for fold in np.unique(folds):
        own = model_features(
            model_of(domain.select(folds != fold) if folds.any() else domain), hypotheses.select(of_hypothesis == fold)
        )
        columns.index_copy_(1, to_device(np.flatnonzero(of_hypothesis == fold), task.device), torch.stack(own))
    texts = [Text.pooled("background", task.texts[:-1]).corpus(), domain] if len(task.texts) > 1 else [domain]
    material.models, material.names = list(map(model_of, texts)), [f"characters of {text.name}" for text in texts]
    material.by_folds = list(columns)


def ime_material(task: Task, adapted: bool, characters: bool) -> Material:
    assert task.domain
    with task.stage("decode"):
        if adapted:
            outcome = fit(task, build(task, Recipe()))
            model, train = outcome.model, _lists_by_folds(task, task.domain, outcome.parameters["weights"])
            assert isinstance(model, BackoffModel)
            converter = Converter(model)
        else:
            converter = Converter(model := background_model(task))
            train = decode(converter, task.domain, TRAINING_CANDIDATES)
        lists = {"train": train} | {name: decode(converter, text, CANDIDATES) for name, text in _texts(task).items()}
        material = Material(lists, first_pass=model, baselines=_baselines(task) if adapted else {})
    if characters:
        with task.stage("features"):
            _add_character_models(task, task.domain, material)
    return material


def _rescorer(task: Task, model: LanguageModel) -> Reranker:
    """A model without a back-off form cannot search the lattice. It chooses among the linear mixture's candidates."""
    first_pass, marks = fit(task, build(task, Recipe())).model, Vocabulary.union([])
    assert isinstance(first_pass, BackoffModel)
    reranker = Reranker(marks, model.text, NgramIndex(len(marks), task.device), [model], "character", first_pass)
    reranker.dense[:] = reranker.dense.new_tensor([0.0, 0.0, 1.0, -20.0])
    return reranker.to(task.device)


def with_error_rates(job: Job, result: Result) -> Result:
    """A language model's result, with its conversion errors beside its perplexities."""
    model = result.model
    if isinstance(model, LanguageModel) and not isinstance(model, BackoffModel):
        model = _rescorer(job.task, model)
    if job.dev or job.test:
        with job.stage("decode"):
            method, baselines = InputMethod(model), _baselines(job.task)
            for name, text in _texts(job.task).items():
                result.metrics[name] |= method.transcribe(text).fields("character", baseline=baselines[name])
    return replace(result, model=model)
