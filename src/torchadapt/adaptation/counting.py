"""A text becomes its table of counts and n-gram features here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..base.observer import Stages
from ..estimation.ngram_features import Annotator, Parts, feature_columns, random_column, wanted_by_field
from ..estimation.partitions import Partition
from ..ngram.cached import cached_table
from ..ngram.counts import RawCounts, table_of_counts
from ..ngram.merge import Spread
from ..ngram.shards import Shard, count_shards, merge_counts, plan_shards
from ..ngram.table import NgramTable
from ..scale.cache import Cache, key_of
from ..scale.memory import Budget
from ..tensors.ops import to_device
from ..text.pieces import Text
from ..text.split import offsets
from .dataset import Dataset

_TOPIC_BYTES = 40  # Sampling topics takes this much for each token.

Sentences = tuple[np.ndarray, ...]
"""The tokens come first. Arrays by sentence follow, of which the first has the sentences' numbers of words."""


def cut_into(size: int, pieces: Iterator[Sentences]) -> Iterator[Sentences]:
    """Yield the same sentences in other groups. A group ends with the sentence that takes it to `size` tokens."""
    waiting: list[Sentences] = []
    room = size
    for tokens, *columns in pieces:
        bounds, start = offsets(columns[0] + 2), 0
        while start < len(columns[0]):
            stop = min(int(np.searchsorted(bounds, bounds[start] + room)), len(columns[0]))
            waiting.append((tokens[bounds[start] : bounds[stop]], *(values[start:stop] for values in columns)))
            room, start = room - len(waiting[-1][0]), stop
            if room <= 0:
                yield tuple(map(np.concatenate, zip(*waiting, strict=True)))
                waiting, room = [], size
    if waiting:
        yield tuple(map(np.concatenate, zip(*waiting, strict=True)))


def _cache_key(dataset: Dataset, text: Text, features: Sequence[str]) -> str:
    wanted, settings = wanted_by_field(features), dataset.settings
    has_topics = any("topic" in kinds for kinds in wanted.values())
    sampling = [settings.seed, len(dataset.vocabulary)] if has_topics else []  # Topics depend on both.
    return key_of(text.key, dataset.vocabulary.ids(text.words).tobytes(), settings.order, wanted, sampling)


@dataclass(frozen=True)
class Counter:
    """A counter counts within a budget, through any cache on disk, and on any cluster, whose `map` is `spread`."""

    stage: Stages
    budget: Budget
    device: torch.device
    cache: Cache | None
    spread: Spread | None

    def _topics(self, dataset: Dataset, text: Text, partition: Partition) -> Tensor:
        """Return how far each token [T] is a topic word. This step alone needs the whole text in memory."""
        from ..estimation.hmm_lda import topic_probabilities

        self.budget.note_excess(_TOPIC_BYTES * text.num_tokens, "The feature topic", "It holds the whole text.")
        pieces = zip(partition.by_piece(), text.sentences(), strict=True)
        parts = np.concatenate([np.repeat(of_sentence, lengths + 2) for of_sentence, (lengths, _) in pieces])
        tokens, part_of_token = (to_device(values, self.device) for values in (text.tokens(dataset.vocabulary), parts))
        with self.stage("topics"):
            size, seed = len(dataset.vocabulary), dataset.settings.seed
            return topic_probabilities(tokens, part_of_token, size, seed=seed, progress=self.stage.observer.progress)

    def _shards(
        self, dataset: Dataset, text: Text, size: int, partitions: dict[str, Partition], topics: dict[str, Tensor]
    ) -> Iterator[Shard]:
        """Yield the text in shards of about `size` tokens, each with what its n-gram features are counted from."""
        total, done = text.num_tokens, 0
        by_piece = [partition.by_piece() for partition in partitions.values()]
        parts = zip(*by_piece, strict=True) if partitions else repeat(())
        pieces = (piece + part for piece, part in zip(text.token_pieces(dataset.vocabulary), parts, strict=False))
        for tokens, lengths, *by_field in cut_into(size, pieces) if total else pieces:
            self.stage.observer.progress(f"{text.name}, {done / max(total, 1):.0%}")
            labels = {field: values[done : done + len(tokens)] for field, values in topics.items()}
            done += len(tokens)
            fields = {
                field: Parts(to_device(np.repeat(values, lengths + 2), self.device), partition.size, partition.in_order)
                for (field, partition), values in zip(partitions.items(), by_field, strict=True)
            }
            annotate: Any = Annotator(fields, labels, len(tokens) == total) if fields or labels else None
            yield to_device(tokens, self.device), len(dataset.vocabulary), dataset.settings.order, annotate

    def _count(self, text: Text, features: Sequence[str], dataset: Dataset) -> NgramTable:
        wanted = wanted_by_field(features)
        partitions = {field: Partition(text, field) for field in wanted}
        topics = {field: self._topics(dataset, text, partitions[field]) for field in wanted if "topic" in wanted[field]}
        partitions = {field: partition for field, partition in partitions.items() if wanted[field] != ["topic"]}
        size, threads = plan_shards(
            text.num_tokens, len(dataset.vocabulary), dataset.settings.order, len(wanted), self.budget, self.device
        )
        shards = count_shards(self._shards(dataset, text, size, partitions, topics), threads, self.spread)
        counts = merge_counts(self._then_merging(text, shards), self.budget, self.spread)
        table = table_of_counts(text.name, counts, self.budget)
        sizes = {field: partition.size for field, partition in partitions.items()}
        return replace(table, columns=table.columns | feature_columns(counts, wanted, sizes, self.budget))

    def _then_merging(self, text: Text, shards: Iterator[RawCounts]) -> Iterator[RawCounts]:
        yield from shards
        self.stage.observer.progress(f"{text.name}, merging")

    @torch.no_grad()
    def table(self, dataset: Dataset, text: Text, features: Sequence[str] = ()) -> NgramTable:
        """Count a text, with these n-gram features, over the dataset's vocabulary and up to its order."""
        count = partial(self._count, text, features, dataset)
        if self.cache and text.key:
            key = _cache_key(dataset, text, features)
            table = cached_table(self.cache, key, text.name, len(dataset.vocabulary), self.device, self.budget, count)
        else:
            table = count()
        if "random" in features:
            table.columns["random"] = random_column(table.index, dataset.settings.seed)
        return table

    @torch.no_grad()
    def pooled(self, name: str, counts: Sequence[NgramTable]) -> NgramTable:
        """Add up the counts of several texts."""
        merged = merge_counts(map(RawCounts.of_table, counts), self.budget, self.spread)
        return table_of_counts(name, merged, self.budget)
