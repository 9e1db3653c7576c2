"""From a method's outcome to the result of a run."""

from dataclasses import dataclass, field
from typing import Any

from .metrics.perplexity import perplexity
from .mixing.fit import baselines
from .model import StoredModel
from .ngram.backoff import BackoffModel
from .outcome import Figures, Outcome, Writer
from .task import Task


@dataclass
class Result:
    """The model, what `metrics.json` holds, and by file name a writer for each further file of the run folder."""

    model: StoredModel
    metrics: dict[str, Any]
    files: dict[str, Writer] = field(default_factory=dict)


def _fields(figures: Figures, held_out: bool) -> dict[str, Any]:
    result = {name: figure.fields() for name, figure in figures.items()}
    if held_out:
        result["dev"]["held_out"] = True
    return result


def conclude(task: Task, outcome: Outcome) -> Result:
    """Measure the model and its baselines."""
    model, held_out = outcome.model, outcome.held_out is not None
    with task.stage("evaluate"):
        figures = {"dev": outcome.held_out} if outcome.held_out else {}
        figures |= {name: perplexity(model, text) for name, text in (("dev", task.dev), ("test", task.test)) if text}
        others = baselines(task, outcome) if outcome.baselines is None else outcome.baselines
        if outcome.is_linear and figures:
            others["linear"] = figures
    metrics = _fields(figures, held_out) | {
        "baselines": {name: _fields(own, held_out) for name, own in others.items()},
        "parameters": outcome.parameters,
        "order": model.order,
        "vocabulary": len(model.vocabulary) - model.vocabulary.closed,
    }
    if isinstance(model, BackoffModel):
        metrics["ngrams"] = model.sizes
    result = Result(model, metrics)
    if (words := task.new_words()) is not None:
        metrics["new_words"] = len(words)
        result.files["new_words.txt"] = lambda file: file.write("".join(word + "\n" for word in words).encode())
    return result
