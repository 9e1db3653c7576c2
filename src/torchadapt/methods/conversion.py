"""With `task=ime` the background builds the first pass, and every method is judged by its conversion errors."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..adaptation.building import background_mixture, build
from ..adaptation.dataset import Dataset
from ..adaptation.fitting import fit
from ..adaptation.result import Result
from ..adaptation.workspace import Workspace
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
from .reranking_training import TrainingLists

CHARACTER_ORDER = 5
_SPELT = TextSettings(readings=True, spelt=True)


def background_model(dataset: Dataset, workspace: Workspace) -> BackoffModel:
    """Return the model of `corpora.files` alone. Its lexicon has the words of all training text."""
    with workspace.stage("estimate"):
        background = workspace.counts.component_tables(dataset)[: dataset.background_size or 1]
        return background_mixture(dataset, workspace).model(
            Components(background, dataset.vocabulary), dataset.settings.text
        )


def _judged_texts(dataset: Dataset) -> dict[str, Corpus]:
    return {name: text for name, text in (("dev", dataset.dev), ("test", dataset.test)) if text}


def _baselines(dataset: Dataset, background: BackoffModel) -> dict[str, list[str]]:
    """Convert the dev and test texts with the background alone."""
    method = InputMethod(background)
    return {name: method.transcribe(text, 1).best for name, text in _judged_texts(dataset).items()}


def _joined(parts: list[NbestLists], order: np.ndarray) -> NbestLists:
    """Join the lists of all parts, so that list u of the result is number `order[u]` of them all."""
    lengths = np.concatenate([part.lengths for part in parts])
    starts, texts = np.cumsum(lengths) - lengths, [text for part in parts for text in part.texts]
    references = [reference for part in parts for reference in part.references]
    places = np.concatenate([np.arange(starts[u], starts[u] + lengths[u]) for u in order])
    scores, bounds = np.concatenate([part.scores for part in parts])[places], np.append(0, lengths[order].cumsum())
    ids = [str(number + 1) for number in range(len(order))]
    return NbestLists(
        parts[0].name, ids, [texts[place] for place in places], scores, bounds, [references[u] for u in order]
    )


def _lists_by_folds(dataset: Dataset, workspace: Workspace, domain: Corpus, weights: list[float]) -> NbestLists:
    """A first pass that has seen a sentence converts it too well to learn from, so each fold is left out in turn."""
    folds, parts = assign_folds(domain, min(FOLDS, domain.num_sentences), dataset.settings.seed), []
    for fold in np.unique(folds):
        rest = workspace.counts.table(dataset, Text.of_corpus(domain.select(folds != fold) if folds.any() else domain))
        components = Components([*workspace.counts.component_tables(dataset)[:-1], rest], dataset.vocabulary)
        model = build(dataset, Recipe(weights=weights), workspace).model(components, dataset.settings.text)
        parts.append(decode(Converter(model), domain.select(folds == fold), TRAINING_CANDIDATES))
    return _joined(parts, np.argsort(np.argsort(folds, kind="stable")))


def _add_character_models(dataset: Dataset, device: torch.device, domain: Corpus, given: TrainingLists) -> None:
    """Add models of the spelling, which catch compounds and word boundaries that the word model has not seen."""

    def model_of(text: Corpus) -> BackoffModel:
        return model_of_text(text.respell(spelling_of), _SPELT, CHARACTER_ORDER, device)

    lists = given.lists["train"]
    folds = assign_folds(domain, min(FOLDS, domain.num_sentences), dataset.settings.seed)
    hypotheses, of_hypothesis = corpus_of_sentences(lists.texts, _SPELT), np.repeat(folds, lists.lengths)
    columns = torch.zeros(2, len(lists.texts), device=device)
    for fold in np.unique(folds):
        features = model_features(
            model_of(domain.select(folds != fold) if folds.any() else domain), hypotheses.select(of_hypothesis == fold)
        )
        columns.index_copy_(1, to_device(np.flatnonzero(of_hypothesis == fold), device), torch.stack(features))
    texts = [Text.pooled("background", dataset.texts[:-1]).corpus(), domain] if len(dataset.texts) > 1 else [domain]
    given.models, given.names = list(map(model_of, texts)), [f"characters of {text.name}" for text in texts]
    given.by_folds = list(columns)


def conversion_lists(dataset: Dataset, workspace: Workspace, adapted: bool, characters: bool) -> TrainingLists:
    """Convert the domain's texts into lists, with the linear mixture if `adapted`, and else with the background."""
    assert dataset.domain
    with workspace.stage("decode"):
        if adapted:
            linear = fit(dataset, Recipe(), workspace)
            model, train = (
                linear.model,
                _lists_by_folds(dataset, workspace, dataset.domain, linear.parameters["weights"]),
            )
            assert isinstance(model, BackoffModel)
            converter = Converter(model)
        else:
            converter = Converter(model := background_model(dataset, workspace))
            train = decode(converter, dataset.domain, TRAINING_CANDIDATES)
        lists = {"train": train} | {
            name: decode(converter, text, CANDIDATES) for name, text in _judged_texts(dataset).items()
        }
        baselines = _baselines(dataset, background_model(dataset, workspace)) if adapted else {}
        given = TrainingLists(lists, first_pass=model, baselines=baselines)
    if characters:
        with workspace.stage("features"):
            _add_character_models(dataset, workspace.device, dataset.domain, given)
    return given


def rescorer(model: LanguageModel, first_pass: BackoffModel) -> Reranker:
    """Return a reranker that chooses among the candidates of `first_pass` by the score of `model` alone."""
    marks = Vocabulary.union([])
    reranker = Reranker(marks, model.text, NgramIndex(len(marks), model.device), [model], "character", first_pass)
    reranker.dense[:] = reranker.dense.new_tensor([0.0, 0.0, 1.0, -20.0])
    return reranker.to(model.device)


def with_error_rates(result: Result, dataset: Dataset, workspace: Workspace, options: Any) -> Result:
    """Add a language model's conversion errors to its result, beside its perplexities.

    The model rescores the background's candidates if the method's `options` say so. One that has no back-off form
    cannot search, and rescores the linear mixture's.
    """
    model, background = result.model, None
    assert isinstance(model, LanguageModel)
    if getattr(options, "first_pass", None) == "background":
        background = background_model(dataset, workspace)
        model = rescorer(model, background)
    elif not isinstance(model, BackoffModel):
        mixture = fit(dataset, Recipe(), workspace).model
        assert isinstance(mixture, BackoffModel)
        model = rescorer(model, mixture)
    if dataset.dev or dataset.test:
        with workspace.stage("decode"):
            method = InputMethod(model)
            baselines = _baselines(dataset, background or background_model(dataset, workspace))
            for name, text in _judged_texts(dataset).items():
                result.metrics[name] |= method.transcribe(text).fields("character", baseline=baselines[name])
    return replace(result, model=model)
