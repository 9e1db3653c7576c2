"""These functions choose a run's vocabulary."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from ..base.errors import InputError, log, quote
from .formats import require_vocabulary
from .settings import FileSettings, TextSettings
from .source import Source
from .split import column, places, strings
from .vocabulary import MARKS, Vocabulary

# Kaldi's arpa2fst refuses a model with one of its own symbols, and KenLM takes <UNK> for <unk>.
_RESERVED = ["<eps>", "#0", "<UNK>"]


def read_word_list(path: str, settings: TextSettings, files: FileSettings) -> pa.Array:
    """Read the first word of each line, so that a lexicon or a symbol table will do."""
    lists = []
    for file in Source(path, files).files:
        require_vocabulary(file, files)
        for data, _ in file.chunks():
            lines = settings.split(data)
            starts = np.append(0, lines.ends[:-1])
            lists.append(lines.words.take(column(lines.ids[starts[starts < lines.ends]])))
    if not sum(map(len, lists)):
        raise InputError.at(path, None, "is empty. Give a vocabulary with one word a line.")
    return pa.concat_arrays(lists)


def _subset(vocabulary: Vocabulary, keep: np.ndarray) -> Vocabulary:
    """Keep the marks, and the words where the mask `keep` is true."""
    keep[: len(MARKS)] = True
    return (
        vocabulary if keep.all() else Vocabulary(vocabulary.array.take(column(np.flatnonzero(keep))), vocabulary.closed)
    )


def without_reserved(vocabulary: Vocabulary, announce: bool = True) -> Vocabulary:
    """Drop the words that decoders keep for themselves, with a warning for each if `announce`."""
    found = places(vocabulary.array, strings(_RESERVED))
    for place, word in enumerate(_RESERVED):
        if announce and place in found:
            log.warning(f"The word {quote(word)} is counted as <unk>, since decoders keep it for themselves.")
    return _subset(vocabulary, found < 0)


def _totals(vocabulary: Vocabulary, sources: Iterable[tuple[pa.Array, np.ndarray]]) -> np.ndarray:
    """Add up, for each word of `vocabulary`, the values that the sources have for their words."""
    totals = (np.bincount(vocabulary.ids(words), values, len(vocabulary)) for words, values in sources)
    return sum(totals, np.zeros(len(vocabulary)))


def commonest(vocabulary: Vocabulary, shares: Sequence[tuple[pa.Array, np.ndarray]], size: int) -> Vocabulary:
    """Keep the `size` words with the highest sum of relative frequencies in the sources. Earlier words win ties."""
    total = _totals(vocabulary, ((words, counts / max(counts.sum(), 1e-300)) for words, counts in shares))
    keep = np.zeros(len(vocabulary), bool)
    keep[np.argsort(-total[len(MARKS) :], kind="stable")[:size] + len(MARKS)] = True
    return _subset(vocabulary, keep)


def above(vocabulary: Vocabulary, counts: Sequence[tuple[pa.Array, np.ndarray]], cutoff: int) -> Vocabulary:
    """Keep the words whose counts add up to more than `cutoff`."""
    return _subset(vocabulary, _totals(vocabulary, counts) > cutoff)
