"""The given terms enter a finished back-off model here, whatever its method, so that other decoders gain from them."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import log, quote
from ..models.base import LanguageModel
from ..models.mixed import MixedModel
from ..ngram.phrases import with_phrases
from ..tensors.ops import to_device
from ..text.split import split
from ..text.terms import ways_to_say
from ..text.vocabulary import UNK
from .dataset import Dataset
from .fitting import Fitted
from .workspace import Workspace

_SHARE = 1e-4  # A term of weight 1 is about as common as the thousandth word of a language.
_MOST_SHARE = 0.05  # The words of all terms together take no more of the text than this.
_PART_WEIGHT = 0.3  # Beside a model with classes, the back-off part with the terms has this weight.
_BYTES_PER_NGRAM = 60


@dataclass(frozen=True)
class Phrases:
    """These are the ways to say a run's terms: `ids` [T] of their words, and the `lengths` and `weights` [P]."""

    ids: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, dataset: Dataset) -> "Phrases":
        """Find the ways that the vocabulary has the words for, and warn of terms that have none."""
        terms = dataset.settings.counted_terms
        ways = ways_to_say(terms, dataset.settings.text) if terms else []
        lines = split("".join(f"{way}\n" for of_term in ways for way in of_term).encode())
        ids, lengths = dataset.vocabulary.ids(lines.words)[lines.ids], np.diff(lines.ends, prepend=0)
        term_of = np.repeat(np.arange(len(terms)), np.array([len(of_term) for of_term in ways], int))
        is_known = np.bincount(np.repeat(np.arange(len(lengths)), lengths), ids <= UNK, len(lengths)) == 0
        known_ways = np.bincount(term_of[is_known], minlength=len(terms))
        if len(lacking := np.flatnonzero(known_ways == 0)):
            log.warning(
                f"{len(lacking):,} of the terms stay out of the model's n-grams, such as "
                f"{quote(terms[lacking[0]].written)}. Add their words to vocab=, or give ways to say them."
            )
        weights = np.array([term.weight for term in terms]) / known_ways.clip(1)
        return cls(ids[np.repeat(is_known, lengths)], lengths[is_known], weights[term_of[is_known]])

    def longer_ngrams(self, order: int) -> int:
        """Return how many n-grams of two or more words these phrases can add to a model."""
        return sum(int((self.lengths - n + 1).clip(0).sum()) for n in range(2, order + 1))


def _is_known(dataset: Dataset) -> np.ndarray:
    """Tell for each word of the vocabulary whether a source has it."""
    is_known = np.zeros(len(dataset.vocabulary), bool)
    for component in dataset.components:
        is_known[dataset.vocabulary.ids(component.words)] = True
    return is_known


def _following(model: LanguageModel, part: LanguageModel) -> LanguageModel:
    """Return the model with its new back-off part, and with scores that follow that part.

    A part that is only kept beside the model is mixed in, or the second pass would take the terms out again.
    """
    if not model.kept_part:
        return model.with_backoff_part(part)
    alone = copy(model)
    alone.kept_part = None
    return MixedModel([part, alone], [_PART_WEIGHT, 1 - _PART_WEIGHT])


def with_term_ngrams(fitted: Fitted, phrases: Phrases, workspace: Workspace) -> Fitted:
    """Raise the phrases in the fitted model's back-off part."""
    if not len(phrases.lengths):
        return fitted
    with workspace.stage("add terms"):
        part = fitted.model.backoff_part()
        remedy = "It holds the whole model in memory. To make that smaller first, give cutoffs=[0,1,1]."
        workspace.budget.note_excess(_BYTES_PER_NGRAM * sum(part.sizes), "Adding the terms", remedy)
        shares = phrases.weights * min(_SHARE, _MOST_SHARE / (phrases.weights @ phrases.lengths))
        tokens = np.insert(phrases.ids, np.cumsum(phrases.lengths) - phrases.lengths, -1).astype(np.int32)
        arrays = tokens, shares.astype(np.float32), _is_known(fitted.dataset)
        model = with_phrases(part, *(to_device(array, workspace.device) for array in arrays))
    # A held-out figure would be that of the model without the terms.
    return replace(fitted, model=_following(fitted.model, model), held_out=None, is_linear=False)
