"""Features of n-grams (Hsu and Glass, 2008, table 1)."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from ..device import segment_sum, take, to_device, true_rows
from ..ngram.counts import Annotate, changes
from ..ngram.table import NgramTable
from ..text.corpus import Corpus
from .partitions import partition

_UNSEEN_COUNT = 0.5


def spread(rows: Tensor, parts: Tensor, counts: Tensor, size: int, in_order: bool) -> tuple[Tensor, Tensor]:
    """Frequency and normalised entropy [n-grams] over `size` parts, from the row and the part of each occurrence.

    The occurrences are sorted by row and, if `in_order`, by part within it.
    """
    if not in_order:
        repeated = true_rows(take(counts, rows) > 1)
        keys = take(rows, repeated).long().mul_(size).add_(take(parts, repeated)).sort()[0]
        parts = parts.index_copy(0, repeated, (keys % size).int())
    heads = true_rows(changes(rows, parts))
    within, rows = torch.diff(heads, append=heads.new_full((1,), len(rows))).float(), take(rows, heads)
    share = within / take(counts, rows)
    entropy = -segment_sum(share * share.log(), rows, len(counts)) / math.log(max(size, 2))
    return segment_sum(torch.ones_like(share), rows, len(counts)) / size, entropy


def annotator(
    corpus: Corpus, tokens: Tensor, features: Sequence[str], label_topics: Callable[[Tensor], Tensor], seed: int
) -> Annotate:
    """Makes the columns of `features` while `tokens` are counted.

    `label_topics` gives, from the part of each token, how far each is a topic word.
    """
    wanted = [feature.replace("word_entropy", "entropy").partition(":")[::2] for feature in features]
    parts = {}
    for field in dict.fromkeys(field for _, field in wanted if field):
        own = partition(corpus, field).astype(np.int32)
        each_token = to_device(np.repeat(own, corpus.lengths + 2), tokens.device)
        parts[field] = each_token, int(own.max()) + 1, bool((np.diff(own) >= 0).all())
    topics = {field: label_topics(parts[field][0]) for kind, field in wanted if kind == "topic"}
    generator = torch.Generator().manual_seed(seed)

    def annotate(n: int, starts: Tensor, counts: Tensor) -> dict[str, Tensor]:
        rows = torch.repeat_interleave(counts, output_size=len(starts))
        columns: dict[str, Tensor] = {}
        for field, (each_token, size, in_order) in parts.items():
            both = spread(rows, take(each_token, starts), counts, size, in_order)
            columns |= {
                f"{k}:{field}": v for k, v in zip(("frequency", "entropy"), both, strict=True) if (k, field) in wanted
            }
        for field, labels in topics.items():
            columns[f"topic:{field}"] = segment_sum(take(labels, starts + (n - 1)), rows, len(counts)) / counts.clamp(
                min=1
            )
        if "random" in features:
            columns["random"] = torch.rand(len(counts), generator=generator).to(counts.device)
        return columns

    return annotate


def relative_frequency(table: NgramTable, unseen: float = 0.0) -> Tensor:
    """Each word's [V] share of a component, with `unseen` added to every count."""
    if not table.has_counts:
        return table["probability"][1] + unseen * 1e-6
    counts = table["count"][1].float()
    return (counts + unseen) / counts.sum()


def ngram_feature(name: str, tables: Sequence[NgramTable], k: int, n: int, rows: slice | Tensor) -> Tensor:
    """A feature's values on these rows of order n of `tables[k]`. Those named `word_` are of the last word alone."""
    table = tables[k]
    if name == "log_count":
        return table["count"][n][rows].clamp(min=1).float().log()
    if not name.startswith("word_"):
        return table[name][n][rows]
    if name == "word_count":
        of_word = table["count"][1].clamp(min=1).float().log()
    elif name == "word_contrast":
        others = torch.stack([relative_frequency(other, _UNSEEN_COUNT) for other in tables if other is not table])
        of_word = (others.mean(0) / relative_frequency(table, _UNSEEN_COUNT)).log()
    else:
        of_word = table[name.removeprefix("word_")][1]
    return take(of_word, table.index.word[n][rows])
