"""This module turns N-best lists into padded tensors and sparse n-gram counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from ..models.base import LanguageModel
from ..ngram.index import NgramIndex
from ..tensors.ops import segment_sum, spans, take, to_device, true_rows, unique_consecutive
from ..text.corpus import Corpus
from ..text.vocabulary import BOS, UNK

_CHUNK_TOKENS = 1 << 21


@dataclass(frozen=True)
class Batch:
    """A batch holds U lists, padded to M hypotheses. Hypothesis j of list u has the place u * M + j.

    Every feature is given less that of its list's first hypothesis, which changes no ranking and cancels most n-grams.
    `dense` [U, M, D] starts with the base score, `present` [U, M] is false for padding, and `errors` [U, M] counts each
    hypothesis's errors. The n-gram entries (`place`, `feature`, `value`, each [E]) are sorted by place.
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

    def part(self, first: int, end: int) -> "Batch":
        """Return the batch of the lists from `first` up to `end`."""
        width = self.shape[1]
        entries = slice(*torch.searchsorted(self.place, self.place.new_tensor([first * width, end * width])).tolist())
        return Batch(
            dense=self.dense[first:end],
            present=self.present[first:end],
            errors=self.errors[first:end],
            place=self.place[entries] - first * width,
            feature=self.feature[entries],
            value=self.value[entries],
        )

    def dense_scores(self, weights: Tensor) -> Tensor:
        """Return the scores [U, M] under the dense `weights` [D]. Padding scores -inf."""
        return (self.dense @ weights).masked_fill(~self.present, -torch.inf)

    def sparse_scores(self, weights: Tensor) -> Tensor:
        """Return the scores [U, M] under the n-gram `weights` [features]."""
        return segment_sum(take(weights, self.feature) * self.value, self.place, self.present.numel()).view(self.shape)

    def errors_of(self, scores: Tensor) -> Tensor:
        """Return the errors [U] of each list's best hypothesis under `scores` [U, M]."""
        return self.errors.gather(1, scores.argmax(1, keepdim=True))[:, 0]

    def gold(self, scores: Tensor) -> Tensor:
        """Return each list's hypothesis [U] with the fewest errors. Among equals, `scores` [U, M] decide."""
        errors = self.errors.masked_fill(~self.present, torch.inf)
        return scores.masked_fill(errors > errors.amin(1, keepdim=True), -torch.inf).argmax(1)


def run_bounds(keys: Tensor, size: int) -> Tensor:
    """Return the bounds [size + 1] of the runs of 0, 1, ... `size` - 1 in the sorted `keys`."""
    return torch.searchsorted(keys, torch.arange(size + 1, device=keys.device))


def coalesce(owner: Tensor, feature: Tensor, value: Tensor, size: int) -> tuple[Tensor, Tensor, Tensor]:
    """Sort sparse entries by owner and feature, add up those that share both, and drop zeros.

    `size` is the number of features.
    """
    keys, order = (owner.long() * size + feature).sort()
    keys, rows = unique_consecutive(keys, return_inverse=True)
    sums = value.new_zeros(len(keys)).index_add_(0, rows, take(value, order))
    keys = keys[sums != 0]
    return keys // size, keys % size, sums[sums != 0]


def _count_differences(index: NgramIndex, tokens: Tensor, first: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return each sentence's n-gram counts less those of sentence `first` [sentences], the first of its list.

    They come as sparse entries: the sentence, the feature and the value [E] of each.
    """
    sentence, starts = (tokens == BOS).cumsum(0) - 1, true_rows(tokens == BOS)
    ends = torch.cat([starts[1:], starts.new_full((1,), len(tokens))])
    # A token's twin is the token of the other sentence at the same distance from the start. Where both end the same
    # n-gram, they cancel at once, which spares most of the sort.
    twin = torch.arange(len(tokens), device=tokens.device) + take(take(starts, first) - starts, sentence)
    has_twin = twin < take(take(ends, first), sentence)
    first_token, compared_sentence = spans(take(starts, first), take(ends - starts, first))
    first_twin = first_token + take(starts - take(starts, first), compared_sentence)
    first_has_twin = first_twin < take(ends, compared_sentence)
    sentences, features, values, offset = [], [], [], 0
    for n, rows in enumerate(index.match(tokens)[1:], 1):
        added = true_rows((rows >= 0) & ~(has_twin & (take(rows, twin.clamp(max=len(rows) - 1)) == rows)))
        first_rows = take(rows, first_token)
        cancelled = first_has_twin & (take(rows, first_twin.clamp(max=len(rows) - 1)) == first_rows)
        subtracted = true_rows((first_rows >= 0) & ~cancelled)
        sentences += [take(sentence, added), take(compared_sentence, subtracted)]
        features += [take(rows, added) + offset, take(first_rows, subtracted) + offset]
        values += [torch.ones(len(added), device=rows.device), -torch.ones(len(subtracted), device=rows.device)]
        offset += index.size(n)
    return coalesce(torch.cat(sentences), torch.cat(features), torch.cat(values), offset)


@torch.no_grad()
def model_features(model: LanguageModel, corpus: Corpus) -> list[Tensor]:
    """Return two columns [sentences]: the log10 probability of the known words, and the number of OOV words."""
    columns = []
    for tokens in model.batches(corpus):
        sentence, unknown = (tokens == BOS).cumsum(0) - 1, tokens == UNK
        by_token = model(tokens).masked_fill(unknown, 0), unknown.float()
        columns.append(torch.stack([segment_sum(values, sentence, int(sentence[-1]) + 1) for values in by_token]))
    return list(torch.cat(columns, 1))


def make_batch(
    index: NgramIndex, tokens: np.ndarray, bounds: np.ndarray, dense: Sequence[Tensor], errors: np.ndarray
) -> Batch:
    """Make a batch of H hypotheses, whose `tokens` follow each other and whose lists have the `bounds` [U + 1].

    `errors` and each column of `dense` have the shape [H]. The n-grams are counted a few whole lists at a time.
    """
    device, lengths = index.device, np.diff(bounds)
    first, width = np.repeat(bounds[:-1], lengths), int(lengths.max())
    places = to_device(np.repeat(np.arange(len(lengths)) * width, lengths) + np.arange(len(first)) - first, device)
    starts = np.append(np.flatnonzero(tokens == BOS), len(tokens))
    chunk_lists = np.searchsorted(starts[bounds], np.arange(0, len(tokens), _CHUNK_TOKENS))
    entries = []
    for start, end in pairwise(np.unique(np.append(bounds[chunk_lists], bounds[-1]))):
        chunk = to_device(tokens[starts[start] : starts[end]], device)
        sentence, feature, value = _count_differences(index, chunk, to_device(first[start:end] - start, device))
        entries.append((take(places, sentence + start), feature, value))

    def padded(values: Tensor) -> Tensor:
        result = values.new_zeros(len(lengths) * width, *values.shape[1:]).index_copy_(0, places, values)
        return result.view(len(lengths), width, *values.shape[1:])

    columns = padded(torch.stack(list(dense), 1))
    place, feature, value = map(torch.cat, zip(*entries, strict=True))
    return Batch(
        dense=columns - columns[:, :1],
        present=padded(torch.ones_like(places, dtype=torch.bool)),
        errors=padded(to_device(errors.astype(np.float32), device)),
        place=place,
        feature=feature,
        value=value,
    )
