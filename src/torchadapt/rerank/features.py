"""N-best lists as padded tensors and sparse n-gram counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ..models.base import LanguageModel
from ..ngram.index import NgramIndex
from ..tensors.ops import segment_sum, spans, take, to_device, true_rows
from ..text.corpus import Corpus
from ..text.vocabulary import BOS, UNK

_CHUNK_TOKENS = 1 << 21


@dataclass(frozen=True)
class Batch:
    """U lists, padded to M hypotheses. Hypothesis j of list u has the place u * M + j.

    Every feature is given less that of its list's first hypothesis, which changes no ranking and cancels most n-grams.
    `dense` [U, M, D] starts with the base score. The n-gram entries (`place`, `feature`, `value`) are sorted by place.
    """

    dense: Tensor
    present: Tensor
    errors: Tensor
    place: Tensor
    feature: Tensor
    value: Tensor

    @property
    def shape(self) -> torch.Size:
        return self.present.shape

    def dense_scores(self, weights: Tensor) -> Tensor:
        return (self.dense @ weights).masked_fill(~self.present, -torch.inf)

    def sparse_scores(self, weights: Tensor) -> Tensor:
        return segment_sum(take(weights, self.feature) * self.value, self.place, self.present.numel()).view(self.shape)

    def errors_of(self, scores: Tensor) -> Tensor:
        """The errors [U] of each list's best-scoring hypothesis."""
        return self.errors.gather(1, scores.argmax(1, keepdim=True))[:, 0]

    def gold(self, scores: Tensor) -> Tensor:
        """Each list's [U] hypothesis with the fewest errors; among equals, the best-scoring."""
        errors = self.errors.masked_fill(~self.present, torch.inf)
        return scores.masked_fill(errors > errors.amin(1, keepdim=True), -torch.inf).argmax(1)

    @cached_property
    def _starts(self) -> Tensor:
        return torch.searchsorted(self.place, torch.arange(self.present.numel() + 1, device=self.place.device))

    def entries_of(self, places: Tensor) -> tuple[Tensor, Tensor]:
        """The entries of these hypotheses, and which of them each belongs to."""
        first = take(self._starts, places)
        return spans(first, take(self._starts, places + 1) - first)


def coalesce(owner: Tensor, feature: Tensor, value: Tensor, size: int) -> tuple[Tensor, Tensor, Tensor]:
    """Sparse entries sorted by owner, with those of one feature added up and zeros dropped."""
    keys, order = (owner.long() * size + feature).sort()
    keys, rows = torch.unique_consecutive(keys, return_inverse=True)
    sums = value.new_zeros(len(keys)).index_add_(0, rows, take(value, order))
    keys = keys[sums != 0]
    return keys // size, keys % size, sums[sums != 0]


def feature_count(index: NgramIndex) -> int:
    return sum(map(index.size, index.orders))


def _differences(index: NgramIndex, tokens: Tensor, first: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each sentence's n-gram counts less those of sentence `first` [sentences]."""
    sentence, owners, features, start = (tokens == BOS).cumsum(0) - 1, [], [], 0
    starts = true_rows(tokens == BOS)
    ends = torch.cat([starts[1:], starts.new_full((1,), len(tokens))])
    matches, places = index.match(tokens)[1:], torch.arange(len(tokens), device=tokens.device)
    # The same n-gram at the same distance from the start cancels at once, which spares most of the sort.
    twin = places + take(take(starts, first) - starts, sentence)
    has_twin = twin < take(take(ends, first), sentence)
    theirs, owner = spans(take(starts, first), take(ends - starts, first))
    mine = theirs + take(starts - take(starts, first), owner)
    has_mine, values = mine < take(ends, owner), []
    for n, rows in enumerate(matches, 1):
        own = true_rows((rows >= 0) & ~(has_twin & (take(rows, twin.clamp(max=len(rows) - 1)) == rows)))
        other = take(rows, theirs)
        left = true_rows((other >= 0) & ~(has_mine & (take(rows, mine.clamp(max=len(rows) - 1)) == other)))
        owners += [take(sentence, own), take(owner, left)]
        features += [take(rows, own) + start, take(other, left) + start]
        values += [torch.ones(len(own), device=own.device), -torch.ones(len(left), device=own.device)]
        start += index.size(n)
    return coalesce(torch.cat(owners), torch.cat(features), torch.cat(values), start)


@torch.no_grad()
def model_features(model: LanguageModel, corpus: Corpus) -> list[Tensor]:
    """Each sentence's log10 probability over its known words, and its number of OOV words."""
    columns = []
    for tokens in model.batches(corpus):
        sentence, unknown = (tokens == BOS).cumsum(0) - 1, tokens == UNK
        own = model(tokens).masked_fill(unknown, 0), unknown.float()
        columns.append(torch.stack([segment_sum(values, sentence, int(sentence[-1]) + 1) for values in own]))
    return list(torch.cat(columns, 1))


def make_batch(
    index: NgramIndex, tokens: np.ndarray, bounds: np.ndarray, dense: Sequence[Tensor], errors: np.ndarray
) -> Batch:
    """`tokens` are all hypotheses, `bounds` those of the lists, and `dense` and `errors` have a value for each."""
    device, lengths = index.device, np.diff(bounds)
    first, width = np.repeat(bounds[:-1], lengths), int(lengths.max())
    places = to_device(np.repeat(np.arange(len(lengths)) * width, lengths) + np.arange(len(first)) - first, device)
    starts = np.append(np.flatnonzero(tokens == BOS), len(tokens))
    cuts = np.unique(
        np.append(bounds[np.searchsorted(starts[bounds], np.arange(0, len(tokens), _CHUNK_TOKENS))], bounds[-1])
    )
    entries = []
    for start, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        own = to_device(tokens[starts[start] : starts[end]], device), to_device(first[start:end] - start, device)
        sentence, feature, value = _differences(index, *own)
        entries.append((take(places, sentence + start), feature, value))

    def padded(values: Tensor) -> Tensor:
        result = values.new_zeros(len(lengths) * width, *values.shape[1:]).index_copy_(0, places, values)
        return result.view(len(lengths), width, *values.shape[1:])

    columns = padded(torch.stack(list(dense), 1))
    present, wrong = (
        padded(torch.ones_like(places, dtype=torch.bool)),
        padded(to_device(errors.astype(np.float32), device)),
    )
    place, feature, value = map(torch.cat, zip(*entries, strict=True))
    return Batch(columns - columns[:, :1], present, wrong, place, feature, value)
