"""A causal model is loaded, fine-tuned and measured here."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..adaptation.causal_perplexity import causal_fields, fields_of_loss, sentences_of
from ..adaptation.loading import model_from
from ..adaptation.result import Result
from ..adaptation.settings import Settings
from ..adaptation.workspace import Workspace
from ..base.alarms import alarm
from ..base.observer import Observer
from ..pretrained.finetuned import FinetunedModel
from ..pretrained.finetuning import Course, Finetuning
from ..pretrained.finetuning_options import FinetuningOptions
from ..pretrained.token_batches import TokenTexts
from ..tensors.checkpoint import Checkpoints
from ..text.corpus import Corpus
from .finetune_text import FinetuningTexts

_LONGEST_TEXT = 256
_CHECKED_TOKENS = 4000
_SENTENCES_AT_ONCE = 10_000
_EXAMPLES = 3


def _tokenised(model: FinetunedModel, corpus: Corpus) -> TokenTexts:
    sentences = sentences_of(corpus)
    parts = (sentences[start : start + _SENTENCES_AT_ONCE] for start in range(0, len(sentences), _SENTENCES_AT_ONCE))
    return TokenTexts.of([ids for part in parts for ids in model.tokens(part)], min(model.context, _LONGEST_TEXT))


def _checkpoints(
    folder: Path | None, model: FinetunedModel, tokens: list[TokenTexts], options: FinetuningOptions, seed: int
) -> Checkpoints:
    """Return the checkpoints of this model, text and options. A run may be resumed with another budget."""
    described = [model.reference.revision, seed, sorted((asdict(options) | {"budget": None}).items())]
    digest = hashlib.sha256(repr(described).encode())
    for texts in tokens:
        digest.update(texts.ids.tobytes() + texts.starts.tobytes())
    for key in sorted(model.changes):
        digest.update(model.changes[key].numpy().tobytes())
    return Checkpoints(folder, digest.hexdigest())


def _warn_of_outcome(course: Course, ending: str) -> None:
    if ending == "divergence":
        alarm(f"The training diverged by step {course.step}. Lower method.learning_rate.")
    if not course.step:
        alarm(
            "method.budget left no time to train, so the run keeps the unchanged model. Raise method.budget, which "
            "is in seconds."
        )
    elif not course.best_step:
        alarm(
            "Fine-tuning gained nothing on the dev text, so the run keeps the unchanged model. Lower "
            "method.learning_rate, or give more text that is like the dev text."
        )


def _examples(model: FinetunedModel, corpus: Corpus) -> list[str]:
    """Return a few texts from all over the corpus, as the network saw them."""
    chosen = corpus.select(np.unique(np.linspace(0, corpus.num_sentences - 1, _EXAMPLES).astype(int)))
    return [model.tokeniser.decode(ids[1:]) for ids in model.tokens(sentences_of(chosen))]


def finetuned(texts: FinetuningTexts, options: FinetuningOptions, workspace: Workspace) -> Result:
    """Fine-tune the model that `texts` names. The figures on held-out text are those before it is trained on."""
    with workspace.stage("download and load"):
        model = FinetunedModel.of(model_from(texts.base, None, workspace.device, Settings(), None), texts.text)
        model.observer = workspace.observer
        train, dev = _tokenised(model, texts.train), _tokenised(model, texts.dev)
    measured = {"dev": None if texts.is_held_out else texts.dev, "test": texts.test}

    def figures() -> dict[str, Any]:
        with workspace.stage("evaluate"):
            return {name: causal_fields(model, corpus) for name, corpus in measured.items() if corpus}

    before = figures()
    with workspace.stage("finetune"):
        checked = dev if texts.is_held_out else dev.sample(_CHECKED_TOKENS, np.random.default_rng(texts.seed))
        checkpoints = _checkpoints(workspace.checkpoint_folder, model, [train, checked], options, texts.seed)
        finetuning = Finetuning(model.network, train, checked, options, texts.seed, workspace.observer)
        changes, course, ending = finetuning.run(checkpoints, texts.is_held_out)
        model.change(changes)
    _warn_of_outcome(course, ending)
    after = figures() if changes else dict(before)
    if texts.is_held_out:
        sizes = dev.num_targets, texts.dev.num_sentences, texts.dev.num_words
        before["dev"] = fields_of_loss(course.first_loss, *sizes) | {"held_out": True}
        after["dev"] = fields_of_loss(course.best_loss, *sizes) | {"held_out": True}
    parameters = {
        "base": asdict(model.reference),
        "training_tokens": train.num_targets,
        "trained_tokens": course.tokens,
        "steps": course.step,
        "best_step": course.best_step,
        "ended_by": ending,
        "changed_weights": sum(values.numel() for values in model.changes.values()),
    }
    metrics = after | {"baselines": {"unchanged": before}, "parameters": {"finetuning": parameters}}
    model.observer = Observer()  # The result outlives the run's observer.
    return Result(model, metrics, details={"trained_on": _examples(model, texts.train)})
