"""A fitted model is finished and measured here, and becomes the result of a run."""

from dataclasses import dataclass, field, replace
from typing import Any

import torch

from ..base.files import Writer
from ..estimation.mixture import Mixture
from ..metrics.perplexity import counted, perplexity, spelt_words
from ..models.base import SCORE_TOKENS, StoredModel
from ..ngram.backoff import BackoffModel
from ..ngram.prune import prune, with_unknown_alone
from .baselines import baselines
from .checks import check_held_out, check_order, check_text, check_vocabulary
from .dataset import Dataset
from .fitting import Figures, Fitted
from .general_text import cost_fields, is_adapted
from .highlights import commonest_words, text_highlights
from .scored import ScoredText, scored_texts
from .term_ngrams import Phrases, with_term_ngrams
from .workspace import Workspace

_PRUNING_BYTES = 80  # Pruning takes this much for each n-gram.


@dataclass
class Result:
    """A result is what `adapt` returns.

    Attributes:
        model: The trained model, which `save` writes to a file.
        metrics: The figures that a run folder has in `metrics.json`.
        files: The further files of a run folder, by name. Each is a function that writes to a binary file object.
        details: The single words and utterances that the report shows.
    """

    model: StoredModel
    metrics: dict[str, Any]
    files: dict[str, Writer] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict, repr=False)


def _pruned(fitted: Fitted, reserved: int, workspace: Workspace) -> Fitted:
    """Prune the model if the settings ask for it, leaving room for `reserved` n-grams.

    NeMo's encoding asks for `<unk>` as a unigram only.
    """
    if fitted.dataset.settings.text.nemo and isinstance(fitted.model, BackoffModel):
        loadable = with_unknown_alone(fitted.model)
        if loadable is not fitted.model:
            fitted = replace(fitted, model=loadable, held_out=None, is_linear=False)
    dataset, wanted = fitted.dataset, fitted.dataset.settings.prune
    if not wanted or not isinstance(fitted.model, BackoffModel):
        return fitted
    with workspace.stage("prune"):
        remedy = "It holds the whole model in memory. To make that smaller first, give cutoffs=[0,1,1]."
        workspace.budget.note_excess(_PRUNING_BYTES * sum(fitted.model.sizes), "Pruning", remedy)
        in_domain = [workspace.counts.tokens(dataset, text) for text in (dataset.domain, dataset.dev) if text]
        size = wanted.size and max(wanted.size - reserved, min(wanted.size, fitted.model.sizes[0]))
        model = prune(fitted.model, size, wanted.threshold, torch.cat(in_domain) if in_domain else None)
    parameters = fitted.parameters | {"pruned_from": sum(fitted.model.sizes)}
    # A held-out figure would be that of the model before pruning. Its scores stay, for the words that gained.
    return replace(fitted, model=model, parameters=parameters, held_out=None, is_linear=False)


def finished(fitted: Fitted, workspace: Workspace) -> Fitted:
    """Prune the model, and then add the terms, which pruning would take for rare n-grams."""
    phrases = Phrases.of(fitted.dataset)
    return with_term_ngrams(_pruned(fitted, phrases.longer_ngrams(fitted.model.order), workspace), phrases, workspace)


def _metric_fields(dataset: Dataset, figures: Figures, held_out: bool) -> dict[str, Any]:
    fields = {
        name: figure.fields(spelt_words(getattr(dataset, name), dataset.settings.text))
        for name, figure in figures.items()
    }
    if held_out:
        fields["dev"]["held_out"] = True
    return fields


def _highlights(fitted: Fitted, texts: dict[str, ScoredText]) -> dict[str, Any]:
    """Find what the report says about single words, in the test text or else in the dev or held-out text."""
    if not texts:
        return {}
    name = "test" if "test" in texts else "dev"
    text = texts[name]
    corpus = text.corpus.select(text.corpus.bounds[:-1] < SCORE_TOKENS)  # The start of a long text tells enough.
    start = slice(corpus.num_words + 2 * corpus.num_sentences)
    vocabulary, before = fitted.dataset.vocabulary, None
    highlights: dict[str, Any] = {"text": name if name == "test" or fitted.dataset.dev else "held-out"}
    if text.before is not None and text.is_shared is not None:
        # The background has no score of its own for a word that it lacks, so such words are counted and gain no bits.
        before = torch.where(text.is_shared, text.before, text.scores)[start]
        highlights["new"] = commonest_words(vocabulary, text.tokens[counted(text.tokens) & ~text.is_shared])
    order = fitted.model.order
    return highlights | text_highlights(vocabulary, corpus, text.tokens[start], text.scores[start], before, order)


def _source_fields(fitted: Fitted, linear: Mixture | None) -> dict[str, Any]:
    """Credit the user's sources: by the model's weights if it mixes just those, and else by the linear baseline's."""
    dataset, parameters = fitted.dataset, fitted.parameters
    names = [component.name for component in dataset.components]
    if len(names) < 2:
        return {}
    if fitted.linear_weights:
        return {"sources": {"names": names, "weights": fitted.linear_weights, "of": "linear"}}
    if parameters.get("components") == names and "weights" in parameters:
        return {"sources": {"names": names, "weights": parameters["weights"], "of": "model"}}
    if linear and dataset.has_tuning_text:
        return {"sources": {"names": names, "weights": linear.describe()["weights"], "of": "linear"}}
    return {}


def measured(fitted: Fitted, workspace: Workspace) -> Result:
    """Measure the model and its baselines, and gather the further files of the run folder."""
    dataset, model, held_out = fitted.dataset, fitted.model, fitted.held_out is not None
    with workspace.stage("evaluate"):
        check_vocabulary(dataset)
        texts = scored_texts(fitted, workspace)
        figures = {"dev": fitted.held_out} if fitted.held_out else {}
        for name, text in (("dev", dataset.dev), ("test", dataset.test)):
            if text:
                figures[name] = perplexity(model, text)
                check_text(model, text, figures[name].oov)
        if fitted.held_out:
            check_held_out(fitted.held_out)
        check_order(model)
        shared = {name: texts[name].shared_fields() for name in figures if dataset.background_size}
        by_baseline, linear = baselines(fitted, workspace) if fitted.baselines is None else (fitted.baselines, None)
        if fitted.is_linear and figures:
            by_baseline["linear"] = figures
        highlights = _highlights(fitted, texts)
        general = cost_fields(model, dataset, workspace) | fitted.general if is_adapted(dataset) else None
    metrics = _metric_fields(dataset, figures, held_out) | {
        "baselines": {name: _metric_fields(dataset, by_baseline[name], held_out) for name in by_baseline},
        "parameters": fitted.parameters,
        "order": model.order,
        "vocabulary": len(model.vocabulary) - model.vocabulary.closed,
    }
    metrics |= _source_fields(fitted, linear)
    if shared:
        metrics["shared_words"] = shared
    if general:
        metrics["general"] = general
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
