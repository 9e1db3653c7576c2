"""From a text to its table of counts and n-gram features."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ..estimation.ngram_features import Annotator, Parts, feature_columns, random_column, wanted_by_field
from ..estimation.partitions import Partition
from ..ngram.cached import cached_table
from ..ngram.counts import RawCounts, table_of_counts
from ..ngram.shards import Shard, count_shards, merge_counts, plan_shards
from ..ngram.table import NgramTable
from ..scale.cache import key_of
from ..tensors.ops import to_device
from ..text.pieces import Text
from ..text.split import offsets
from ..text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from .inputs import Job

_TOPIC_BYTES = 40  # for each token

Sentences = tuple[np.ndarray, ...]
"""Tokens, and then arrays by sentence, of which the first has their numbers of words."""


def cut_into(size: int, pieces: Iterator[Sentences]) -> Iterator[Sentences]:
    """The same sentences in other groups. A group ends with the sentence that takes it to `size` tokens."""
    waiting: list[Sentences] = []
    room = size
    for tokens, *columns in pieces:
        bounds, start = offsets(columns[0] + 2), 0
        while start < len(columns[0]):
            stop = min(int(np.searchsorted(bounds, bounds[start] + room)), len(columns[0]))
            waiting.append((tokens[bounds[start] : bounds[stop]], *(own[start:stop] for own in columns)))
            room, start = room - len(waiting[-1][0]), stop
            if room <= 0:
                yield tuple(map(np.concatenate, zip(*waiting, strict=True)))
                waiting, room = [], size
    if waiting:
        yield tuple(map(np.concatenate, zip(*waiting, strict=True)))


@dataclass
class Counter:
    """Counts within the job's budget, on its cluster and through its cache."""

    job: "Job"
    vocabulary: Vocabulary

    def _topics(self, text: Text, partition: Partition) -> Tensor:
        """How far each token is a topic word. This alone needs the whole text in memory."""
        from ..estimation.hmm_lda import topic_probabilities

        self.job.budget.note_excess(_TOPIC_BYTES * text.num_tokens, "The feature topic", "It holds the whole text.")
        job, pieces = self.job, zip(partition.by_piece(), text.sentences(), strict=True)
        parts = np.concatenate([np.repeat(own, lengths + 2) for own, (lengths, _) in pieces])
        tokens, each = (to_device(values, job.device) for values in (text.tokens(self.vocabulary), parts))
        with job.stage("topics"):
            size, seed = len(self.vocabulary), job.settings.seed
            return topic_probabilities(tokens, each, size, seed=seed, progress=job.observer.progress)

    def _shards(
        self, text: Text, size: int, partitions: dict[str, Partition], topics: dict[str, Tensor]
    ) -> Iterator[Shard]:
        device, total, done = self.job.device, text.num_tokens, 0
        parts = zip(*(own.by_piece() for own in partitions.values()), strict=True) if partitions else repeat(())
        pieces = ((*piece, *own) for piece, own in zip(text.token_pieces(self.vocabulary), parts, strict=False))
        for tokens, lengths, *by_field in cut_into(size, pieces) if total else pieces:
            self.job.observer.progress(f"{text.name}, {done / max(total, 1):.0%}")
            own = slice(done, done := done + len(tokens))
            fields = {
                field: Parts(to_device(np.repeat(values, lengths + 2), device), partition.size, partition.in_order)
                for (field, partition), values in zip(partitions.items(), by_field, strict=True)
            }
            labels = {field: values[own] for field, values in topics.items()}
            annotate: Any = Annotator(fields, labels, len(tokens) == total) if fields or labels else None
            yield to_device(tokens, device), len(self.vocabulary), self.job.settings.order, annotate

    def _count(self, text: Text, features: Sequence[str]) -> NgramTable:
        job, wanted = self.job, wanted_by_field(features)
        partitions = {field: Partition(text, field) for field in wanted}
        topics = {field: self._topics(text, partitions[field]) for field, kinds in wanted.items() if "topic" in kinds}
        partitions = {field: own for field, own in partitions.items() if wanted[field] != ["topic"]}
        size, threads = plan_shards(
            text.num_tokens, len(self.vocabulary), job.settings.order, len(wanted), job.budget, job.device
        )
        shards = count_shards(self._shards(text, size, partitions, topics), threads, job.spread)
        counts = merge_counts(self._then_merging(text, shards), job.budget, job.spread)
        table = table_of_counts(text.name, counts, job.budget)
        sizes = {field: own.size for field, own in partitions.items()}
        return replace(table, columns=table.columns | feature_columns(counts, wanted, sizes, job.budget))

    def _then_merging(self, text: Text, shards: Iterator[RawCounts]) -> Iterator[RawCounts]:
        yield from shards
        self.job.observer.progress(f"{text.name}, merging")

    @torch.no_grad()
    def table(self, text: Text, features: Sequence[str] = ()) -> NgramTable:
        job, count = self.job, lambda: self._count(text, features)
        table = self._cached(text, features, count) if job.cache and text.key else count()
        if "random" in features:
            table.columns["random"] = random_column(table.index, job.settings.seed)
        return table

    def _cached(self, text: Text, features: Sequence[str], count: Callable[[], NgramTable]) -> NgramTable:
        job, wanted = self.job, wanted_by_field(features)
        assert job.cache
        # Topics are sampled from the seed, over the whole vocabulary.
        sampled = [job.settings.seed, len(self.vocabulary)] * any("topic" in kinds for kinds in wanted.values())
        key = key_of(text.key, self.vocabulary.ids(text.words).tobytes(), job.settings.order, wanted, sampled)
        return cached_table(job.cache, key, text.name, len(self.vocabulary), job.device, job.budget, count)

    @torch.no_grad()
    def pooled(self, name: str, tables: Sequence[NgramTable]) -> NgramTable:
        counts = merge_counts(map(RawCounts.of_table, tables), self.job.budget, self.job.spread)
        return table_of_counts(name, counts, self.job.budget)
