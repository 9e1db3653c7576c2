"""These functions hold in-domain text out for tuning."""

import numpy as np

from .corpus import Corpus

FOLDS = 5
ENOUGH_TOKENS = 10_000
MOST_TOKENS = 100_000


def assign_folds(corpus: Corpus, folds: int, seed: int) -> np.ndarray:
    """Return each sentence's fold. A fold has whole documents if they share out evenly, or else two blocks."""
    sizes = corpus.lengths + 1.0
    documents = corpus.documents
    weights = np.bincount(documents, sizes)
    order = np.random.default_rng(seed).permutation(len(weights))
    middle = np.empty(len(weights))
    middle[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    fold = (middle * folds).astype(int)[documents]
    shares = np.bincount(fold, sizes, folds) / sizes.sum() * folds
    if shares.min() >= 0.4 and shares.max() <= 1.8:
        return fold
    blocks = min(2 * folds, corpus.num_sentences)
    return np.arange(corpus.num_sentences) * blocks // corpus.num_sentences % folds


def held_out_masks(corpus: Corpus, seed: int, enough: int = ENOUGH_TOKENS) -> list[np.ndarray]:
    """Return disjoint masks of sentences, each a fifth of the text or less, as many as hold `enough` tokens."""
    if corpus.num_sentences < 2:
        return []
    folds = min(max(FOLDS, corpus.num_words // MOST_TOKENS), corpus.num_sentences)
    fold, sizes = assign_folds(corpus, folds, seed), corpus.lengths + 1
    needed = int(np.searchsorted(np.cumsum(np.bincount(fold, sizes, folds)), enough)) + 1
    return [fold == number for number in range(min(needed, folds))]
