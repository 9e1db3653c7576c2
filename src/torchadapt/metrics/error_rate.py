"""These functions give the edit distances and error rates of transcripts, in words, characters or letters."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cpdist

# "character" counts one space between two words, and "letter" counts none.
Unit = Literal["word", "character", "letter"]

_PAIRS_AT_ONCE = 2048


def split_units(text: str, unit: Unit) -> Sequence[str]:
    """Split a text into units. Only ASCII spaces separate words: a run counts as one, and those at the ends as none."""
    if unit == "letter":
        return text.replace(" ", "")
    words = text.split(" ")
    if "" in words:
        words = [word for word in words if word]
    return words if unit == "word" else " ".join(words)


def distances(hypotheses: Sequence[str], references: Sequence[str], unit: Unit) -> np.ndarray:
    """Return the edit distance of each hypothesis from the reference at the same position, as int64."""
    _check_arguments(hypotheses, references, unit)
    result = np.empty(len(references), dtype=np.int64)
    for start in range(0, len(references), _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        # An N-best list repeats its reference, which is split only once.
        units = {text: split_units(text, unit) for text in set(references[part])}
        result[part] = cpdist(
            [split_units(text, unit) for text in hypotheses[part]],
            [units[text] for text in references[part]],
            scorer=Levenshtein.distance,
        )
    return result


def error_fields(hypotheses: Sequence[str], references: Sequence[str], unit: Unit) -> dict[str, Any]:
    """Return the error rate, as a fraction, and its counts. If all references are empty, the divisor is one."""
    _check_arguments(hypotheses, references, unit)
    edits: Counter[str] = Counter()
    length = 0
    for hypothesis, reference in zip(hypotheses, references, strict=True):
        units = split_units(reference, unit)
        length += len(units)
        edits.update(edit.tag for edit in Levenshtein.editops(units, split_units(hypothesis, unit)))
    return {
        "error_rate": edits.total() / max(length, 1),
        "errors": edits.total(),
        "substitutions": edits["replace"],
        "insertions": edits["insert"],
        "deletions": edits["delete"],
        "reference_length": length,
        "utterances": len(references),
        "unit": unit,
    }


def _check_arguments(hypotheses: Sequence[str], references: Sequence[str], unit: Unit) -> None:
    if unit not in get_args(Unit):
        raise ValueError(f"unknown error unit {unit!r}: choose from {', '.join(get_args(Unit))}")
    if len(hypotheses) != len(references):
        raise ValueError(f"{len(hypotheses)} hypotheses cannot be paired with {len(references)} references")
