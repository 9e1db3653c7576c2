"""`method.distil=true` turns the mixture of `auto`'s back-off model and class models into one back-off model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from ..adaptation.dataset import Dataset
from ..adaptation.fitting import Fitted
from ..adaptation.workspace import Workspace
from ..distil.student import distilled
from ..estimation.components import Components
from ..estimation.mixture import Mixture
from ..maxent.model import ClassModel
from ..metrics.perplexity import Perplexity, counted
from ..mixing.combine import weights_from_scores
from ..mixing.general import GeneralText
from ..models.base import LanguageModel
from ..models.mixed import MixedModel
from ..ngram.backoff import BackoffModel
from ..ngram.prune import prune
from ..scale.memory import LIBRARIES, shown
from ..tensors.ops import wide
from ..text.vocabulary import BOS, EOS, UNK
from .maxent_domains import Adapted

_NGRAM_BYTES = 1000  # On the benchmark tasks, a run peaks at about this much for each n-gram of the plain model.


def distillation_obstacle(fitted: Fitted, workspace: Workspace) -> str | None:
    """Say why the plain model of `fitted` cannot be distilled into, if there is a reason."""
    if fitted.model.order == 1:
        return "order=1 has no n-grams to add"
    need = LIBRARIES + _NGRAM_BYTES * sum(fitted.model.backoff_part().sizes)
    return (
        f"it would need about {shown(need)}. To need less, give cutoffs=[0,1,1]"
        if need > workspace.budget.limit
        else None
    )


class _Judge:
    """A judge measures models on the tuning text's `tokens` [T], blended with any `general` text at its share."""

    def __init__(self, tokens: Tensor, general: GeneralText | None) -> None:
        self.tokens, self.weights = tokens, counted(tokens).float()
        if general:
            weight = general.odds * self.weights.sum() / max(general.tokens, 1)
            self.tokens = torch.cat([tokens, general.view.tokens])
            self.weights = torch.cat([self.weights, counted(general.view.tokens) * weight])

    def scores(self, model: LanguageModel) -> Tensor:
        return model(self.tokens)[self.weights > 0]

    def perplexity(self, model: LanguageModel) -> float:
        weights = wide(self.weights[self.weights > 0])
        return 10 ** -float((wide(self.scores(model)) * weights).sum() / weights.sum())

    def mixing_weights(self, models: Sequence[LanguageModel]) -> list[float]:
        return weights_from_scores(torch.stack(list(map(self.scores, models))), self.weights[self.weights > 0])


def _as_saved(model: BackoffModel, dataset: Dataset, workspace: Workspace) -> BackoffModel:
    """Prune the model if the run will, though without a look at the tuning text."""
    if not (wanted := dataset.settings.prune):
        return model
    with workspace.stage("prune"):
        domain = dataset.folds[0].rest if dataset.folds else dataset.domain
        return prune(model, wanted.size, wanted.threshold, workspace.counts.tokens(dataset, domain) if domain else None)


@torch.no_grad()
def with_distillation(
    fitted: Fitted,
    name: str,
    dataset: Dataset,
    mixture: Mixture,
    general: GeneralText | None,
    class_models: Mapping[str, Adapted],
    workspace: Workspace,
) -> Fitted:
    """Replace the plain model of `fitted` by a distilled one, if that is better on the tuning text.

    The plain model is the candidate of this `name`: the `mixture` of the components of `dataset`. Where the tuning
    text was held out, all models are judged as they are without it, and the student is then made again with it.
    """
    split, plain = workspace.counts.splits(dataset)[0], fitted.model
    assert isinstance(plain, BackoffModel)
    trial_plain, trial_classes = plain, [adapted.tuned for adapted in class_models.values()]
    if not dataset.dev:
        with workspace.stage("estimate"):
            components = Components(workspace.counts.split_tables(dataset, split), dataset.vocabulary)
            trial_plain = mixture.model(components, dataset.settings.text)
    judge = _Judge(split.dev, general)
    weights = judge.mixing_weights([trial_plain, *trial_classes])
    oov_rate = int((split.dev == UNK).sum()) / max(int(((split.dev != BOS) & (split.dev != EOS)).sum()), 1)

    def student_of(backoff: BackoffModel, others: Sequence[LanguageModel]) -> BackoffModel:
        with_classes = [model for model in others if isinstance(model, ClassModel)]
        assert len(with_classes) == len(others)
        with workspace.stage("distil"):
            seed, progress = dataset.settings.seed, workspace.observer.progress
            return distilled(backoff, with_classes, weights, oov_rate, seed, progress)

    student = student_of(trial_plain, trial_classes)
    before, after = (judge.perplexity(_as_saved(model, dataset, workspace)) for model in (trial_plain, student))
    description = {
        "chosen": after < before,
        "perplexity": after if math.isfinite(after) else None,
        "plain_perplexity": before,
        "teacher_perplexity": judge.perplexity(MixedModel([trial_plain, *trial_classes], weights)),
        "plain_ngrams": plain.sizes,
        "components": [name, *class_models],
        "weights": weights,
    }
    fitted = replace(fitted, parameters=fitted.parameters | {"distillation": description})
    if not description["chosen"]:
        return fitted
    if dataset.dev:
        return replace(fitted, model=student)
    scores = student(split.dev)
    del student, trial_plain  # This frees their memory for the final student.
    final = student_of(plain, [adapted.model for adapted in class_models.values()])
    held_out = Perplexity.of(scores, split.dev, dataset.vocabulary.closed)
    return replace(fitted, model=final, held_out=held_out, held_out_scores=scores)
