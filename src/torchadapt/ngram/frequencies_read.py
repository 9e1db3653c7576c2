"""The stock models of languages other than English are made here, from word frequencies."""

import numpy as np
import pyarrow as pa

from ..text.frequencies.entries import spoken_entries
from ..text.split import Lines, strings
from ..text.spoken.world.segments import is_written_unspaced
from ..text.stock import stock_file, stock_language
from .arpa_read import LOG_ZERO, Listing, Section

_END = 0.075  # This is the probability of a sentence's end, about as in stock:en.
_WITHIN_WORDS = 0.8  # Pairs within words get so much of their share, since the list lacks the rarer words.


def _section(ngrams: np.ndarray, probabilities: np.ndarray, backoffs: np.ndarray) -> Section:
    log_probs = np.log10(probabilities, out=np.full(len(ngrams), LOG_ZERO), where=probabilities > 0)
    lines = np.arange(1, len(ngrams) + 1)
    return Section(ngrams.astype(np.int32), log_probs.astype(np.float32), np.log10(backoffs).astype(np.float32), lines)


def _with_pairs(entries: Lines, weights: np.ndarray, unigrams: np.ndarray) -> list[Section]:
    """Return a bigram model, in which a character is followed by the next one of its word or else by any.

    `weights` [tokens] has the frequency of each token's entry.
    """
    size, ids = len(unigrams), entries.ids.astype(np.int64)
    inner = np.setdiff1d(np.arange(len(ids)), entries.ends - 1)
    pairs, pair_of = np.unique(ids[inner] * size + ids[inner + 1], return_inverse=True)
    first, second = np.divmod(pairs, size)
    within = _WITHIN_WORDS * np.bincount(pair_of, weights[inner]) / np.bincount(ids, weights)[first]
    backoffs = 1 - np.bincount(first, within, size)
    bigrams = within + backoffs[first] * unigrams[second]
    return [
        _section(np.arange(size)[:, None], unigrams, backoffs),
        _section(np.stack([first, second], 1), bigrams, np.ones(len(pairs))),
    ]


def read_frequencies(name: str) -> Listing:
    """Make the stock model `name`: unigrams of words, or bigrams of characters. Like stock:en, it has no `<unk>`."""
    path, language = stock_file(name), stock_language(name)
    assert language is not None
    entries, frequencies = spoken_entries(path, language)
    weights = np.repeat(frequencies, np.diff(entries.ends, prepend=0))
    counts = np.bincount(entries.ids, weights, len(entries.words))
    words = pa.concat_arrays([entries.words, strings(["<s>", "</s>"])])
    unigrams = np.append(counts / counts.sum() * (1 - _END), [0, _END])
    if is_written_unspaced(language):
        return Listing(name, words, _with_pairs(entries, weights, unigrams))
    return Listing(name, words, [_section(np.arange(len(words))[:, None], unigrams, np.ones(len(words)))])
