"""Which n-gram features a corpus can have, and the partitions of its sentences that they are taken over."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError, log
from ..text.corpus import Corpus

PLAIN = ("random", "log_count", "word_count", "word_contrast")
PARTITIONED = ("frequency", "entropy", "topic", "word_entropy")
DOCUMENT, EVERY = "document", "*"

FEW_DOCUMENTS = 8
BLOCK_WORDS = 2000
_MOST_FIELDS = 2


def check_features(features: Sequence[str]) -> None:
    for feature in features:
        kind, colon, _ = feature.partition(":")
        if kind not in PARTITIONED and (colon or kind not in PLAIN):
            raise InputError(
                f"method.features: {feature} is not known. Use {', '.join(PLAIN)}, or one of {', '.join(PARTITIONED)} "
                "followed by :document, :FIELD or :*."
            )


def is_among(name: str, features: Sequence[str]) -> bool:
    """Whether a feature, as `features_of` spells it, is one of those asked for."""
    kind, _, field = name.partition(":")
    return name in features or f"{kind}:{EVERY}" in features or (field == DOCUMENT and kind in features)


def partition(corpus: Corpus, field: str) -> np.ndarray:
    """The part, from 0, of each sentence. Text with hardly any document boundaries is cut into blocks."""
    if field != DOCUMENT:
        numbers: dict[str | None, int] = {}
        values = corpus.metadata.get(field, [None] * corpus.num_documents)
        return np.array([numbers.setdefault(value, len(numbers)) for value in values])[corpus.documents]
    block = int(np.clip(corpus.num_words // 40, 100, BLOCK_WORDS))
    if corpus.num_documents >= FEW_DOCUMENTS or corpus.num_words < 2 * block * corpus.num_documents:
        return corpus.documents
    return np.cumsum(corpus.opens | (np.diff(corpus.bounds[:-1] // block, prepend=0) > 0)) - 1


def _grouping_fields(corpus: Corpus) -> list[str]:
    """The first fields that group the documents: not constants, and not ids."""
    groups = {field: len(set(values)) for field, values in corpus.metadata.items() if field != DOCUMENT}
    return [field for field, size in groups.items() if 2 <= size <= corpus.num_documents / 2][:_MOST_FIELDS]


def features_of(corpus: Corpus, features: Sequence[str], alone: bool, quiet: bool = False) -> list[str]:
    """The features that this corpus can have, with `*` spelt out. `alone` says that it is the only component."""
    result = []
    for feature in features:
        kind, _, field = feature.partition(":")
        if kind in PLAIN:
            result += [kind] * (kind != "word_contrast" or not alone)
            continue
        for one in [DOCUMENT, *_grouping_fields(corpus)] if field == EVERY else [field or DOCUMENT]:
            if partition(corpus, one).max() > 0:
                result.append(f"{kind}:{one}")
            elif not quiet and field != EVERY:
                log.warning(f"{corpus.name}: the feature {kind}:{one} is dropped, as it has no two values of {one}.")
    return list(dict.fromkeys(result))
