"""The teacher is the mixture to be imitated, in a form whose sums over many histories are cheap.

Each of its parts gives a word the probability factor(h, class of w) * strength(longest n-gram that ends in hw). Only
the factors depend on the whole history, and there are a few hundred of them where there are many thousands of words.
"""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from ..maxent.model import ClassModel
from ..ngram.backoff import BackoffModel
from ..ngram.index import search
from ..tensors.ops import take

_LEAST_LOG_BACKOFF = -7.0  # Strengths are divided by back-off weights, so those must stay away from 0.


class Part(Protocol):
    """A part is one model of the mixture. `classes` [V] gives each word's column among the factors."""

    classes: Tensor

    def factors(self, histories: Tensor) -> Tensor:
        """Return the factors [B, classes] after `histories` [B, order - 1], times the part's weight in the mixture."""

    def strengths(self, contexts: Tensor, owner: Tensor, words: Tensor, shorter: Tensor) -> Tensor:
        """Return the strength [N] of each of `words` [N] after its `owner` [N] among the `contexts` [B, n - 1].

        Where the part lacks that n-gram, this is the entry of `shorter` [N], the strength of its suffix.
        """


def _own_or_shorter(rows: Tensor, values: Tensor, shorter: Tensor, base: float) -> Tensor:
    """Return `base` to the power of `values` at the `rows` [N], and `shorter` [N] where a row is -1."""
    return torch.where(rows < 0, shorter, base ** take(values, rows.clamp(min=0))) if len(values) else shorter


class BackoffPart:
    """A back-off model has one class. Its factor is the product of the back-off weights of the history's suffixes."""

    def __init__(self, model: BackoffModel, weight: float) -> None:
        self.model, self.weight = model, weight
        self.classes = torch.zeros_like(model.index.word[1])

    def _backoffs(self, histories: Tensor) -> Tensor:
        product = torch.ones(len(histories), device=histories.device)
        for n in range(1, histories.shape[1] + 1):
            rows = self.model.index.lookup(histories[:, -n:])
            backoffs = _own_or_shorter(rows, self.model.backoffs[n], torch.ones_like(product), 10)
            product *= backoffs.clamp(min=10**_LEAST_LOG_BACKOFF)
        return product

    def factors(self, histories: Tensor) -> Tensor:
        return self.weight * self._backoffs(histories)[:, None]

    def strengths(self, contexts: Tensor, owner: Tensor, words: Tensor, shorter: Tensor) -> Tensor:
        index, n = self.model.index, contexts.shape[1] + 1
        rows = index.find(n, take(index.lookup(contexts), owner), words)
        probabilities = _own_or_shorter(rows, self.model.log_probs[n], shorter, 10)
        return torch.where(rows < 0, shorter, probabilities / take(self._backoffs(contexts), owner))


class ClassPart:
    """A class model's strengths are the exponentials of its scores of words within their finest classes."""

    def __init__(self, model: ClassModel, weight: float) -> None:
        self.model, self.weight, self.classes = model, weight, model.word_classes

    def factors(self, histories: Tensor) -> Tensor:
        return self.model.class_factors(histories).mul_(self.weight)

    def strengths(self, contexts: Tensor, owner: Tensor, words: Tensor, shorter: Tensor) -> Tensor:
        index, keys, scores = self.model.word_features(contexts.shape[1] + 1)
        rows = search(keys, index.key(take(index.lookup(contexts), owner), words))
        return _own_or_shorter(rows, scores, shorter, torch.e)


def parts_of(plain: BackoffModel, with_classes: Sequence[ClassModel], weights: Sequence[float]) -> list[Part]:
    """Return the parts of the mixture of these models at their `weights`. The back-off model's comes first."""
    return [BackoffPart(plain, weights[0]), *map(ClassPart, with_classes, weights[1:])]
