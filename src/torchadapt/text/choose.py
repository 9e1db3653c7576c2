"""Choosing a run's vocabulary."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..base.errors import InputError, log, quote
from .settings import FileSettings, TextSettings
from .source import Source
from .split import column, places, strings
from .vocabulary import MARKS, Vocabulary

# Kaldi's arpa2fst refuses a model with one of its own symbols, and KenLM takes <UNK> for <unk>.
_RESERVED = ["<eps>", "#0", "<UNK>"]


def read_word_list(path: str, text: TextSettings, files: FileSettings) -> pa.Array:
    """The first word of each line, so that a lexicon or a symbol table will do."""
    lists = []
    for file in Source(path, files).files:
        for data, _ in file.chunks():
            lines = text.split(data)
            starts = np.append(0, lines.ends[:-1])
            lists.append(lines.words.take(column(lines.ids[starts[starts < lines.ends]])))
    if not sum(map(len, lists)):
        raise InputError.at(path, None, "is empty. Give a vocabulary with one word a line.")
    return pa.concat_arrays(lists)


def _subset(vocabulary: Vocabulary, keep: np.ndarray) -> Vocabulary:
    keep[: len(MARKS)] = True
    return (
        vocabulary if keep.all() else Vocabulary(vocabulary.array.take(column(np.flatnonzero(keep))), vocabulary.closed)
    )


def without_reserved(vocabulary: Vocabulary, announce: bool = True) -> Vocabulary:
    keep = np.ones(len(vocabulary), bool)
    for word, place in zip(
        _RESERVED, places(vocabulary.array, strings(_RESERVED))[None] == np.arange(len(_RESERVED))[:, None], strict=True
    ):
        keep &= ~place
        if announce and place.any():
            log.warning(f"The word {quote(word)} is counted as <unk>, since decoders keep it for themselves.")
    return _subset(vocabulary, keep)


def commonest(vocabulary: Vocabulary, shares: Sequence[tuple[pa.Array, np.ndarray]], size: int) -> Vocabulary:
    """The `size` words with the highest summed relative frequency over the sources. Ties go to the earlier word."""
    total = np.zeros(len(vocabulary))
    for words, frequencies in shares:
        total += np.bincount(vocabulary.ids(words), frequencies / max(frequencies.sum(), 1e-300), len(vocabulary))
    keep = np.zeros(len(vocabulary), bool)
    keep[np.argsort(-total[len(MARKS) :], kind="stable")[:size] + len(MARKS)] = True
    return _subset(vocabulary, keep)


def above(vocabulary: Vocabulary, counts: Sequence[tuple[pa.Array, np.ndarray]], cutoff: int) -> Vocabulary:
    """The words whose counts add up to more than `cutoff`."""
    return _subset(
        vocabulary, sum(np.bincount(vocabulary.ids(w), c, len(vocabulary)) for w, c in counts) > np.array(cutoff)
    )
