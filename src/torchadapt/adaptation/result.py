"""From a method's outcome to the result of a run."""

from dataclasses import dataclass, field, replace
from typing import Any

import torch

from ..base.files import Writer
from ..estimation.components import View
from ..metrics.perplexity import perplexity, spelt_words
from ..mixing.recipe import Recipe
from ..models.base import SCORE_TOKENS, LanguageModel, StoredModel
from ..ngram.backoff import BackoffModel
from ..ngram.prune import prune
from ..text.mismatch import note_oov
from .dataset import Task
from .fitted import Figures, Outcome
from .fitting import baselines, build
from .highlights import text_details

_PRUNING_BYTES = 80  # for each n-gram


@dataclass
class Result:
    """The model, what `metrics.json` holds, and by file name a writer for each further file of the run folder."""

    model: StoredModel
    metrics: dict[str, Any]
    files: dict[str, Writer] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict, repr=False)


def _fields(task: Task, figures: Figures, held_out: bool) -> dict[str, Any]:
    result = {name: own.fields(spelt_words(getattr(task, name), task.settings.text)) for name, own in figures.items()}
    if held_out:
        result["dev"]["held_out"] = True
    return result


def _pruned(task: Task, outcome: Outcome) -> Outcome:
    wanted = task.settings.prune
    if not wanted or not isinstance(outcome.model, BackoffModel):
        return outcome
    with task.stage("prune"):
        size = _PRUNING_BYTES * sum(outcome.model.sizes)
        task.budget.note_excess(size, "Pruning", "It holds the whole model: cutoffs=[0,1,1] makes that smaller first.")
        texts = [task.tokens(text) for text in (task.domain, task.dev) if text]
        model = prune(outcome.model, wanted.size, wanted.threshold, torch.cat(texts) if texts else None)
    parameters = outcome.parameters | {"pruned_from": sum(outcome.model.sizes)}
    # A held-out figure would be that of the model before pruning.
    return replace(outcome, model=model, parameters=parameters, held_out=None, is_linear=False)


@torch.no_grad()
def _details(task: Task, model: LanguageModel) -> dict[str, Any]:
    """What the report says about single words."""
    name, corpus = ("test", task.test) if task.test else ("dev", task.dev)
    if not corpus:
        return {}
    if corpus.num_words > SCORE_TOKENS:  # its start tells as much
        corpus = corpus.select(corpus.bounds[:-1] < SCORE_TOKENS)
        view = View.of(task.tables, task.vocabulary, task.tokens(corpus))
    else:
        view = (task.test_views if task.test else task.dev_views)[0]
    size = task.background_size
    before = build(task, Recipe(weights=[1.0] * size), size).score(view.first(size)) if size else None
    return text_details(task.vocabulary, corpus, view.tokens, model(view.tokens), before, model.order) | {"text": name}


def conclude(task: Task, outcome: Outcome) -> Result:
    """Prune the model if that was asked for, and measure it and its baselines."""
    outcome = _pruned(task, outcome)
    model, held_out = outcome.model, outcome.held_out is not None
    with task.stage("evaluate"):
        figures = {"dev": outcome.held_out} if outcome.held_out else {}
        for name, text in (("dev", task.dev), ("test", task.test)):
            if text:
                figures[name] = perplexity(model, text)
                note_oov(text.name, figures[name].oov, text.num_words)
        others = baselines(task, outcome) if outcome.baselines is None else outcome.baselines
        if outcome.is_linear and figures:
            others["linear"] = figures
        details = _details(task, model)
    metrics = _fields(task, figures, held_out) | {
        "baselines": {name: _fields(task, own, held_out) for name, own in others.items()},
        "parameters": outcome.parameters,
        "order": model.order,
        "vocabulary": len(model.vocabulary) - model.vocabulary.closed,
    }
    if isinstance(model, BackoffModel):
        metrics["ngrams"] = model.sizes
    result = Result(model, metrics, details=details)
    if tokeniser := model.text.tokeniser:
        result.files["tokeniser.model"] = lambda file: file.write(tokeniser)
    if (words := task.new_words()) is not None:
        metrics["new_words"] = len(words)
        result.files["new_words.txt"] = lambda file: file.write("".join(word + "\n" for word in words).encode())
    return result
