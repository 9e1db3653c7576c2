"""The student is the back-off model that imitates a mixture with classes."""

import math
from collections.abc import Callable, Sequence

import torch

from ..maxent.model import ClassModel
from ..ngram.backoff import BackoffModel
from ..text.vocabulary import BOS
from .counts import expected_counts
from .fit import fit
from .histories import Histories
from .teacher import parts_of

GROWTH = 3  # The student has at most so many times the plain model's n-grams.
_SAMPLE = 1000  # So many tokens are sampled, times the root of the number of n-grams: a million for a million.


@torch.no_grad()
def distilled(
    plain: BackoffModel,
    class_models: Sequence[ClassModel],
    weights: Sequence[float],
    oov_rate: float,
    seed: int,
    progress: Callable[[str], None],
) -> BackoffModel:
    """Return a back-off model close to the mixture of `plain` and the `class_models` at these `weights`.

    It is close in relative entropy, after the histories that `plain` generates. Those of the mixture would cost far
    more to sample, and the closer ones of a first student gave no better model. The order must be at least 2.
    """
    plain, size = plain.loaded(), sum(plain.sizes)
    progress("sampling")
    histories = Histories.sampled(plain, int(_SAMPLE * math.sqrt(size)), oov_rate, seed)
    parts = parts_of(plain, class_models, weights)
    expected = expected_counts(parts, plain.index, histories, (GROWTH - 1) * size, progress)
    progress("fitting")
    probabilities, backoffs = fit(expected)
    probabilities[1][BOS] = 0
    return BackoffModel.from_probabilities(plain.vocabulary, plain.text, expected.index, probabilities, backoffs)
