"""This module has the back-off model, which is what an ARPA file holds."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from ..models.base import LanguageModel, StoredModel
from ..scale.columns import Spilled, change_, loaded, row_type
from ..tensors.ops import spans, take, to_numpy
from ..tensors.torch_internals import LoadsBeforeChange
from ..text.settings import TextSettings
from ..text.vocabulary import BOS, UNK, Vocabulary
from .arpa_read import LOG_ZERO, Listing, Section
from .index import NgramIndex

LOG_UNKNOWN = -100.0  # KenLM gives an unknown word this score in a model without <unk>.


def back_off(
    matches: Sequence[Tensor],
    values: Sequence[Tensor],
    backoffs: Sequence[Tensor],
    log: Callable[[Tensor], Tensor] = lambda values: values,
) -> Tensor:
    """Return the log probability [T] of each token, from the rows that `NgramIndex.match` gave.

    `values[n]` and `backoffs[n]` are aligned with order n. `log` is applied only to the entries that are used.
    """
    tokens = matches[1]
    scores = log(take(values[1], tokens.clamp(min=0)))
    for n in range(2, len(matches)):
        if len(values[n - 1]):
            history = matches[n - 1].roll(1)
            scores = scores + log(take(backoffs[n - 1], history.clamp(min=0))).masked_fill(history < 0, 0)
        if len(values[n]):
            scores = torch.where(matches[n] >= 0, log(take(values[n], matches[n].clamp(min=0))), scores)
    return scores.masked_fill((tokens == BOS) | (tokens < 0), 0)


class BackoffModel(LanguageModel, LoadsBeforeChange):
    """A back-off model is the kind of `LanguageModel` that an ARPA file holds, and that `save` can write as one.

    The score of a word w after a history h is `log_probs` of the n-gram hw if the model has that. Otherwise it is
    `backoffs` of h plus the score of w after h without its first word. Both lists are indexed by order, as the index
    is, and `backoffs` stops before the top order.
    """

    kind = "backoff"
    sum_fault: str | None = None
    """If the ARPA file that the model was read from does not sum to one, this says how."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        text: TextSettings,
        index: NgramIndex,
        log_probs: Sequence[Tensor],
        backoffs: Sequence[Tensor],
    ) -> None:
        super().__init__(vocabulary, text)
        self.order = index.order
        self._index = index
        self._anchor = self._anchor.to(index.device)
        for n in index.orders:
            self.register_buffer(f"log_prob_{n}", log_probs[n])
            if n < self.order:
                self.register_buffer(f"backoff_{n}", backoffs[n])

    @classmethod
    def from_probabilities(
        cls,
        vocabulary: Vocabulary,
        text: TextSettings,
        index: NgramIndex,
        probabilities: Sequence[Tensor],
        backoffs: Sequence[Tensor],
    ) -> Self:
        """Build the model from plain probabilities and back-off weights, whose logarithms are taken in place."""
        log_probs = [
            change_(values, lambda block: block.log10_().clamp_(LOG_ZERO, 0)).float() for values in probabilities
        ]
        log_backoffs = [
            change_(values, lambda block: block.log10_().clamp_(LOG_ZERO, -LOG_ZERO)).float() for values in backoffs
        ]
        if vocabulary.closed:
            log_probs[1][UNK] = LOG_UNKNOWN
        return cls(vocabulary, text, index, log_probs, log_backoffs)

    @property
    def index(self) -> NgramIndex:
        self._index = self._index.to(self.device)  # the module may have been moved
        return self._index

    @property
    def log_probs(self) -> list[Tensor]:
        return [self._anchor, *(self.get_buffer(f"log_prob_{n}") for n in range(1, self.order + 1))]

    @property
    def backoffs(self) -> list[Tensor]:
        return [self._anchor, *(self.get_buffer(f"backoff_{n}") for n in range(1, self.order))]

    @property
    def sizes(self) -> list[int]:
        """List the number of n-grams of each order, as in the ARPA header. A closed vocabulary has no `<unk>`."""
        unigrams, *longer = map(self._index.size, self._index.orders)
        return [unigrams - 1 if self.vocabulary.closed else unigrams, *longer]

    def backoff_part(self) -> "BackoffModel":
        return self

    def with_backoff_part(self, part: LanguageModel) -> LanguageModel:
        return part

    def loaded(self) -> "BackoffModel":
        """Return the same model with all its columns in memory."""
        log_probs, backoffs = (list(map(loaded, by_order)) for by_order in (self.log_probs, self.backoffs))
        return BackoffModel(self.vocabulary, self.text, self.index.loaded(), log_probs, backoffs)

    def load_buffers(self) -> None:
        """Bring the buffers and the index into memory, if any of their columns is on disk."""
        if any(isinstance(values, Spilled) for values in (*self.buffers(), *self._index.word, *self._index.history)):
            self._index = self.index.loaded()
            for name, values in list(self.named_buffers(remove_duplicate=False)):
                setattr(self, name, loaded(values))

    def forward(self, tokens: Tensor) -> Tensor:
        return back_off(self.index.match(tokens), self.log_probs, self.backoffs)

    def next_token(self, histories: Tensor) -> Tensor:
        index, log_probs, backoffs = self.index, self.log_probs, self.backoffs
        scores = log_probs[1].repeat(len(histories), 1)
        for n in index.orders[1:]:
            if not index.size(n - 1):
                break
            history = index.lookup(histories[:, 1 - n :])
            scores += take(backoffs[n - 1], history.clamp(min=0)).masked_fill(history < 0, 0)[:, None]
            first = torch.searchsorted(index.history[n], history)
            rows, owner = spans(first, torch.searchsorted(index.history[n], history, right=True) - first)
            scores[owner, take(index.word[n], rows).long()] = take(log_probs[n], rows)
        scores[:, BOS] = LOG_ZERO
        return scores

    def listing(self, name: str) -> Listing:
        """Return the entries that the model's ARPA file would list. `name` stands for that file in messages."""
        sections, words = [], self.vocabulary.written
        if self.vocabulary.closed:
            words = pa.concat_arrays([words[:UNK], words[UNK + 1 :]])
        for n in self.index.orders:
            rows = np.arange(self.index.size(n))
            backoffs = to_numpy(self.backoffs[n]) if n < self.order else np.zeros(self.index.size(n), np.float32)
            ngrams, log_probs = to_numpy(self.index.ngrams(n)), to_numpy(self.log_probs[n])
            if self.vocabulary.closed:
                rows = rows[(ngrams[rows] != UNK).all(1)]
                ngrams = ngrams - (ngrams > UNK)
            sections.append(Section(ngrams[rows], log_probs[rows], backoffs[rows], rows))
        return Listing(name, words, sections)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        buffers = {name: values.float() for name, values in self.named_buffers() if name != "_anchor"}
        return {"order": self.order}, {**index_state(self.index), **buffers}

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        index = index_from_state(len(vocabulary), header["order"], parts)
        log_probs, backoffs = (
            [torch.zeros(0), *(aligned(parts[f"{name}_{n}"], index.size(n)) for n in orders)]
            for name, orders in (("log_prob", index.orders), ("backoff", index.orders[:-1]))
        )
        return cls(vocabulary, text, index, log_probs, backoffs)


def aligned(values: Tensor, size: int) -> Tensor:
    """Return a stored column after checking that it is flat and has `size` rows."""
    if values.shape != (size,):
        raise ValueError("a column does not fit its index")
    return values


def index_state(index: NgramIndex) -> dict[str, Tensor]:
    """Return the tensors that store an index: each row's last word, and each history's number of followers."""
    words = {f"word_{n}": index.word[n] for n in index.orders[1:]}
    return words | {f"followers_{n - 1}": index.followers(n) for n in index.orders[1:]}


def index_from_state(vocabulary_size: int, order: int, parts: dict[str, Any]) -> NgramIndex:
    """Rebuild on the CPU the index that `index_state` stored. Tensors that do not fit raise ValueError."""
    index = NgramIndex(vocabulary_size, torch.device("cpu"))
    for n in range(2, order + 1):
        followers = aligned(parts[f"followers_{n - 1}"], index.size(n - 1))
        word = aligned(parts[f"word_{n}"], int(followers.sum()))
        if len(word) and (followers.min() < 0 or word.min() < 0 or word.max() >= vocabulary_size):
            raise ValueError("the index is out of range")
        index.append(
            torch.repeat_interleave(followers.to(row_type(max(len(word), len(followers)))), output_size=len(word)), word
        )
    return index
