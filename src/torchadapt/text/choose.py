"""These functions choose a run's vocabulary."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from ..base.errors import InputError, log, quote
from .formats import require_vocabulary_file
from .readings import with_readings
from .settings import TextSettings
from .source import Source
from .split import column, encode, places, split, strings
from .symbols import MARKS, RESERVED, RESERVED_IN_LISTS
from .vocabulary import Vocabulary, keys_of, unknown_of

_VARIANT = re.compile(r"(.+)\(\d+\)")  # A pronunciation dictionary has `read(2)` after `read`.


def first_words(source: Source, settings: TextSettings) -> list[str]:
    """Read the first word of each line, so that a lexicon, a symbol table or a token list will do as a vocabulary."""
    lists = [strings([])]
    for file in source.files:
        require_vocabulary_file(file, source.settings)
        for data, _ in file.chunks():
            lines = split(with_readings(data) if settings.readings else data)
            starts = np.append(0, lines.ends[:-1])
            lists.append(lines.words.take(column(lines.ids[starts[starts < lines.ends]])))
    return encode(pa.concat_arrays(lists))[0].to_pylist()


def word_list(path: str, entries: list[str], settings: TextSettings, closed: bool) -> pa.Array:
    """Return the words among the `entries` of the vocabulary file `path`.

    The words keep their spelling. A decoder's own symbols and the entries for further pronunciations are left out.
    """
    if not entries:
        raise InputError.at(path, None, "is empty. Give a vocabulary with one word a line.")
    listed = set(entries)
    if not closed and listed & {"<eps>", "#0"} and not unknown_of(strings(entries)):
        log.warning(f"{path} has no unknown word, so a decoder skips the model's <unk>. Give closed_vocab=true.")
    words = [
        word
        for word in entries
        if not RESERVED_IN_LISTS.fullmatch(word)
        and not word.startswith(";;;")
        and not ((variant := _VARIANT.fullmatch(word)) and variant[1] in listed)
    ]
    if not settings.subwords or listed.issubset([*settings.subwords.tokens, *MARKS]):
        return strings(words)
    if any(word.startswith("▁") for word in words):
        return strings(settings.subwords.tokens_of(words, path))
    return settings.split("\n".join([*words, ""]).encode()).words  # A list of words stands for their pieces.


def joined(first: Vocabulary, models: Iterable[pa.Array], texts: Iterable[pa.Array]) -> Vocabulary:
    """Return the words of the `models` and then of the `texts`, each in the spelling that it has first.

    `first` gives the marks and the rules of spelling. Two words of the same model stay two words.
    """
    vocabulary = first
    for words in models:
        new = words.take(column(np.flatnonzero(vocabulary.model_ids(words) < 0)))
        vocabulary = vocabulary.with_words(pa.concat_arrays([vocabulary.array, new]))
    words = pa.concat_arrays([strings([]), *texts])
    new = words.take(column(np.flatnonzero((vocabulary.ids(words, -1) < 0) & (places(words, first.written) < 0))))
    new = new.take(column(np.unique(encode(keys_of(new, first.spelling))[1], return_index=True)[1]))
    return vocabulary.with_words(pa.concat_arrays([vocabulary.array, new]))


def subset(vocabulary: Vocabulary, keep: np.ndarray) -> Vocabulary:
    """Keep the marks, and the words where the mask `keep` is true."""
    keep[: len(MARKS)] = True
    return vocabulary if keep.all() else vocabulary.with_words(vocabulary.array.take(column(np.flatnonzero(keep))))


def without_reserved(vocabulary: Vocabulary, announce: bool = True) -> Vocabulary:
    """Drop the words that decoders keep for themselves, with a warning for each if `announce`."""
    found = places(vocabulary.array, strings(RESERVED))
    for place, word in enumerate(RESERVED):
        if announce and place in found:
            log.warning(f"The word {quote(word)} is counted as <unk>, since decoders keep it for themselves.")
    return subset(vocabulary, found < 0)


def _totals(vocabulary: Vocabulary, sources: Iterable[tuple[pa.Array, np.ndarray]]) -> np.ndarray:
    """Add up, for each word of `vocabulary`, the values that the sources have for their words."""
    totals = (np.bincount(vocabulary.ids(words), values, len(vocabulary)) for words, values in sources)
    return sum(totals, np.zeros(len(vocabulary)))


def commonest(vocabulary: Vocabulary, shares: Sequence[tuple[pa.Array, np.ndarray]], size: int) -> Vocabulary:
    """Keep the `size` words with the highest sum of relative frequencies in the sources. Earlier words win ties."""
    total = _totals(vocabulary, ((words, counts / max(counts.sum(), 1e-300)) for words, counts in shares))
    keep = np.zeros(len(vocabulary), bool)
    keep[np.argsort(-total[len(MARKS) :], kind="stable")[:size] + len(MARKS)] = True
    return subset(vocabulary, keep)


def above(vocabulary: Vocabulary, counts: Sequence[tuple[pa.Array, np.ndarray]], cutoff: int) -> Vocabulary:
    """Keep the words whose counts add up to more than `cutoff`."""
    return subset(vocabulary, _totals(vocabulary, counts) > cutoff)
