"""This module reads and writes class files. A line has a word and then its class at each level, coarsest first."""

from collections.abc import Sequence
from typing import IO

import numpy as np

from ..base.errors import InputError, log
from ..text.settings import FileSettings
from ..text.source import Source
from ..text.split import strings
from ..text.vocabulary import BOS, EOS, Vocabulary

_HEADER = "# torchadapt word classes, format version "
FORMAT_VERSION = 1


def write_classes(classes: Sequence[np.ndarray], vocabulary: Vocabulary, counts: np.ndarray, file: IO[bytes]) -> None:
    """Write the `classes` [V] of every level to `file`.

    The words come class by class, those with the highest `counts` [V] first, so that the file can be read by eye.
    """
    order = np.lexsort([-counts, *classes[::-1]])
    rows = zip(order.tolist(), np.stack(classes, 1)[order].tolist(), strict=True)
    lines = (f"{vocabulary.words[word]} {' '.join(map(str, word_classes))}\n" for word, word_classes in rows)
    file.write(f"{_HEADER}{FORMAT_VERSION}\n{''.join(lines)}".encode())


def read_classes(path: str, vocabulary: Vocabulary, files: FileSettings) -> list[np.ndarray]:
    """Return the class [V] of each word at each level. Words that the file lacks share one class."""
    rows: list[list[str]] = []
    for number, line in Source(path, files).files[0].lines():
        if line.startswith(_HEADER):
            if line.removeprefix(_HEADER) != str(FORMAT_VERSION):
                raise InputError.at(path, number, "is of a later format version. Upgrade torchadapt.")
        else:
            rows.append([field for field in line.replace("\t", " ").split(" ") if field])
            if len(rows[-1]) < 2 or len(rows[-1]) != len(rows[0]):
                raise InputError.at(path, number, "expected a word and as many classes as on the first line. Mend it.")
    if not rows:
        raise InputError.at(path, None, "is empty. Give a word and its class on each line.")
    words, *columns = zip(*rows, strict=True)
    ids = vocabulary.exact_ids(strings(list(words)), missing=-1)
    # The three special tokens, which have the lowest ids, need not be in the file.
    if lacking := len(vocabulary) - 3 - len(np.unique(ids[ids > 2])):
        log.warning(f"{path}: {lacking} words of the vocabulary are not in it, and share one class.")
    levels = [np.zeros(len(vocabulary), np.int64)]
    for names in columns:
        # The classes sort by their first row in the file, after `</s>` and `<s>` and before the words that it lacks.
        _, first_rows, class_of_row = np.unique(np.array(names), return_index=True, return_inverse=True)
        keys = np.full(len(vocabulary), len(rows) + 2)
        keys[ids[ids >= 0]] = first_rows[class_of_row][ids >= 0] + 2
        keys[[EOS, BOS]] = EOS, BOS
        # Pairing a key with the class at the level above makes the levels nest.
        levels.append(np.unique(levels[-1] * (len(rows) + 3) + keys, return_inverse=True)[1])
    return [level.astype(np.int32) for level in levels[1:]]
