"""Random samples of equal size from sources of any size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from .corpus import Corpus
from .settings import TextSettings
from .source import Source


def _lowest(corpus: Corpus, keys: np.ndarray, words: int) -> tuple[Corpus, np.ndarray]:
    """The sentences with the lowest keys that hold so many words, in their order."""
    order = np.argsort(keys)
    keep = np.zeros(len(keys), bool)
    keep[order[: np.searchsorted(corpus.lengths[order].cumsum(), words) + 1]] = True
    return corpus.select(keep).compact(), keys[keep]


def _reservoir(source: Source, text: TextSettings, words: int, seed: int) -> tuple[Corpus, np.ndarray]:
    generator = np.random.default_rng(seed)
    kept: list[tuple[Corpus, np.ndarray]] = []

    def reduced() -> tuple[Corpus, np.ndarray]:
        parts, keys = zip(*kept, strict=True)
        return _lowest(Corpus.concatenate(source.name, parts), np.concatenate(keys), words)

    for chunk in source.chunks(text):
        kept.append((replace(chunk.corpus, metadata={}), generator.random(chunk.corpus.num_sentences)))
        if sum(part.num_words for part, _ in kept) > 3 * words:
            kept = [reduced()]
    if not kept:
        raise InputError.at(source.name, None, "is empty: it holds no words. Give text with one sentence a line.")
    return reduced()


def equal_samples(sources: Sequence[Source], text: TextSettings, most: int, seed: int) -> list[Corpus]:
    """Random sentences of each source: as many words as the smallest has, and at most `most`."""
    reservoirs = [_reservoir(source, text, most, seed) for source in sources]
    words = min(most, *(corpus.num_words for corpus, _ in reservoirs))
    return [_lowest(corpus, keys, words)[0] for corpus, keys in reservoirs]
