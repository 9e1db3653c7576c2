"""This module says which n-gram features a corpus can have, and partitions its sentences for those that need it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..base.errors import InputError, log
from ..text.pieces import Text

PLAIN = ("random", "log_count", "word_count", "word_contrast")
PARTITIONED = ("frequency", "entropy", "topic", "word_entropy")
DOCUMENT, EVERY = "document", "*"

FEW_DOCUMENTS = 8
BLOCK_WORDS = 2000
_MOST_FIELDS = 2


def check_features(features: Sequence[str]) -> None:
    """Raise an `InputError` for the first feature that is not known."""
    for feature in features:
        kind, colon, _ = feature.partition(":")
        if kind not in PARTITIONED and (colon or kind not in PLAIN):
            raise InputError(
                f"method.features: {feature} is not known. Use {', '.join(PLAIN)}, or one of {', '.join(PARTITIONED)} "
                "followed by :document, :FIELD or :*."
            )


def is_among(name: str, features: Sequence[str]) -> bool:
    """Say whether a feature, as `features_of` spells it, is one of those asked for."""
    kind, _, field = name.partition(":")
    return name in features or f"{kind}:{EVERY}" in features or (field == DOCUMENT and kind in features)


class Partition:
    """A partition puts each sentence of a text into a part, by its document or by the value of a metadata field.

    Parts are numbered from 0. Text with hardly any document boundaries is cut into blocks, which stand for documents.
    """

    def __init__(self, text: Text, field: str) -> None:
        self.text, self._block_words, self._of_document = text, 0, np.zeros(0, np.int32)
        if field != DOCUMENT:
            numbers: dict[str | None, int] = {}
            values = text.metadata.get(field, [None] * text.num_documents)
            self._of_document = np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int32)
        elif text.num_documents < FEW_DOCUMENTS:
            block_words = int(np.clip(text.num_words // 40, 100, BLOCK_WORDS))
            self._block_words = block_words if text.num_words >= 2 * block_words * text.num_documents else 0
        self.in_order = bool((np.diff(self._of_document) >= 0).all())

    @cached_property
    def size(self) -> int:
        return max(int(parts.max(initial=0)) for parts in self.by_piece()) + 1

    def by_piece(self) -> Iterator[np.ndarray]:
        """Yield the part of each sentence, for one piece of the text after another."""
        opened = words = last_block = 0
        for lengths, opens in self.text.sentences():
            if self._block_words and len(lengths):
                blocks = (words + np.cumsum(lengths) - lengths) // self._block_words
                opens = opens | (np.diff(blocks, prepend=last_block) > 0)
                words, last_block = words + int(lengths.sum()), int(blocks[-1])
            parts = np.cumsum(opens, dtype=np.int32) + (opened - 1)
            opened += int(np.count_nonzero(opens))
            yield self._of_document[parts] if len(self._of_document) else parts


def _grouping_fields(text: Text) -> list[str]:
    """Return the first fields that group the documents, which constants and ids do not."""
    groups = {field: len(set(values)) for field, values in text.metadata.items() if field != DOCUMENT}
    return [field for field, size in groups.items() if 2 <= size <= text.num_documents / 2][:_MOST_FIELDS]


def features_of(text: Text, features: Sequence[str], alone: bool, quiet: bool = False) -> list[str]:
    """Return the features that this corpus can have, with `*` spelt out. `alone` says that it is the only component."""
    result = []
    for feature in features:
        kind, _, field = feature.partition(":")
        if kind not in PLAIN:
            fields = [DOCUMENT, *_grouping_fields(text)] if field == EVERY else [field or DOCUMENT]
            for name in fields:
                if Partition(text, name).size > 1:
                    result.append(f"{kind}:{name}")
                elif not quiet and field != EVERY:
                    log.warning(
                        f"{text.name}: the feature {kind}:{name} is dropped, as it has no two values of {name}."
                    )
        elif kind != "word_contrast" or not alone:
            result.append(kind)
    return list(dict.fromkeys(result))
