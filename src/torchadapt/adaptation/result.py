"""A fitted model is pruned and measured here, and becomes the result of a run."""

from dataclasses import dataclass, field, replace
from typing import Any

import torch

from ..base.files import Writer
from ..metrics.perplexity import perplexity, spelt_words
from ..models.base import SCORE_TOKENS, StoredModel
from ..ngram.backoff import BackoffModel
from ..ngram.prune import prune
from ..text.mismatch import note_oov
from .baselines import baselines
from .dataset import Dataset
from .fitting import Figures, Fitted, background_mixture
from .highlights import text_highlights
from .workspace import Workspace

_PRUNING_BYTES = 80  # Pruning takes this much for each n-gram.


@dataclass
class Result:
    """A result holds the model, and in `metrics` what `metrics.json` holds.

    `files` has, by file name, a writer for each further file of the run folder. `details` holds the single words and
    utterances that the report shows.
    """

    model: StoredModel
    metrics: dict[str, Any]
    files: dict[str, Writer] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict, repr=False)


def pruned(fitted: Fitted, workspace: Workspace) -> Fitted:
    """Prune the model as the settings ask, if they do."""
    dataset, wanted = fitted.dataset, fitted.dataset.settings.prune
    if not wanted or not isinstance(fitted.model, BackoffModel):
        return fitted
    with workspace.stage("prune"):
        remedy = "It holds the whole model: cutoffs=[0,1,1] makes that smaller first."
        workspace.budget.note_excess(_PRUNING_BYTES * sum(fitted.model.sizes), "Pruning", remedy)
        in_domain = [workspace.counts.tokens(dataset, text) for text in (dataset.domain, dataset.dev) if text]
        model = prune(fitted.model, wanted.size, wanted.threshold, torch.cat(in_domain) if in_domain else None)
    parameters = fitted.parameters | {"pruned_from": sum(fitted.model.sizes)}
    # A held-out figure would be that of the model before pruning.
    return replace(fitted, model=model, parameters=parameters, held_out=None, is_linear=False)


def _metric_fields(dataset: Dataset, figures: Figures, held_out: bool) -> dict[str, Any]:
    fields = {
        name: figure.fields(spelt_words(getattr(dataset, name), dataset.settings.text))
        for name, figure in figures.items()
    }
    if held_out:
        fields["dev"]["held_out"] = True
    return fields


@torch.no_grad()
def _highlights(fitted: Fitted, workspace: Workspace) -> dict[str, Any]:
    """Find what the report says about single words."""
    dataset, model, counts = fitted.dataset, fitted.model, workspace.counts
    name, corpus = ("test", dataset.test) if dataset.test else ("dev", dataset.dev)
    if not corpus:
        return {}
    if corpus.num_words > SCORE_TOKENS:  # The start of a long text tells as much as all of it.
        corpus = corpus.select(corpus.bounds[:-1] < SCORE_TOKENS)
        view = counts.view(dataset, corpus)
    else:
        view = (counts.test_views(dataset) if dataset.test else counts.dev_views(dataset))[0]
    size = dataset.background_size
    before = background_mixture(dataset, workspace).score(view.first(size)) if size else None
    highlights = text_highlights(dataset.vocabulary, corpus, view.tokens, model(view.tokens), before, model.order)
    return highlights | {"text": name}


def measured(fitted: Fitted, workspace: Workspace) -> Result:
    """Measure the model and its baselines, and gather the further files of the run folder."""
    dataset, model, held_out = fitted.dataset, fitted.model, fitted.held_out is not None
    with workspace.stage("evaluate"):
        figures = {"dev": fitted.held_out} if fitted.held_out else {}
        for name, text in (("dev", dataset.dev), ("test", dataset.test)):
            if text:
                figures[name] = perplexity(model, text)
                note_oov(text.name, figures[name].oov, text.num_words)
        by_baseline = baselines(fitted, workspace) if fitted.baselines is None else fitted.baselines
        if fitted.is_linear and figures:
            by_baseline["linear"] = figures
        highlights = _highlights(fitted, workspace)
    metrics = _metric_fields(dataset, figures, held_out) | {
        "baselines": {name: _metric_fields(dataset, by_baseline[name], held_out) for name in by_baseline},
        "parameters": fitted.parameters,
        "order": model.order,
        "vocabulary": len(model.vocabulary) - model.vocabulary.closed,
    }
    if isinstance(model, BackoffModel):
        metrics["ngrams"] = model.sizes
    files: dict[str, Writer] = {}
    if tokeniser := model.text.tokeniser:
        files["tokeniser.model"] = lambda file: file.write(tokeniser)
    if dataset.models:
        new_words = dataset.new_words()
        metrics["new_words"] = len(new_words)
        files["new_words.txt"] = lambda file: file.write("".join(word + "\n" for word in new_words).encode())
    return Result(model, metrics, files | fitted.files, highlights)
