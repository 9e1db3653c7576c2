"""These functions draw random samples of equal size from sources of any size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .corpus import Corpus, at_least_one
from .settings import TextSettings
from .source import Source


def _lowest(corpus: Corpus, keys: np.ndarray, words: int) -> tuple[Corpus, np.ndarray]:
    """Keep the sentences with the lowest keys, enough to hold `words` words, in their order and with their keys."""
    order = np.argsort(keys)
    keep = np.zeros(len(keys), bool)
    keep[order[: np.searchsorted(corpus.lengths[order].cumsum(), words) + 1]] = True
    return corpus.select(keep).compact(), keys[keep]


def _reservoir(source: Source, settings: TextSettings, words: int, seed: int) -> tuple[Corpus, np.ndarray]:
    """Draw sentences with `words` words in one pass, and return them with their random keys."""
    generator = np.random.default_rng(seed)
    kept: list[tuple[Corpus, np.ndarray]] = []

    def reduced() -> tuple[Corpus, np.ndarray]:
        parts, keys = zip(*kept, strict=True)
        return _lowest(Corpus.concatenate(source.name, parts), np.concatenate(keys), words)

    for corpus in at_least_one(source.name, (chunk.corpus for chunk in source.chunks(settings))):
        kept.append((replace(corpus, metadata={}), generator.random(corpus.num_sentences)))
        if sum(part.num_words for part, _ in kept) > 3 * words:
            kept = [reduced()]
    return reduced()


def equal_samples(sources: Sequence[Source], settings: TextSettings, most: int, seed: int) -> list[Corpus]:
    """Draw random sentences from each source: as many words as the smallest has, and at most `most`."""
    reservoirs = [_reservoir(source, settings, most, seed) for source in sources]
    words = min(most, *(corpus.num_words for corpus, _ in reservoirs))
    return [_lowest(corpus, keys, words)[0] for corpus, keys in reservoirs]
