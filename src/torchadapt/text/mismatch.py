"""Warnings about sources that do not fit together."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import log
from .split import numbers


def _case(words: pa.Array, frequencies: np.ndarray) -> str | None:
    lower, upper = (
        numbers(pc.equal(change(words), words).cast(pa.uint8())) == 0 for change in (pc.utf8_upper, pc.utf8_lower)
    )
    cased = frequencies[lower | upper].sum()
    if not cased > 0.5 * frequencies.sum():
        return None
    capitals = frequencies[upper].sum() / cased
    if frequencies[lower].sum() < 0.1 * cased:
        return "upper"
    return "lower" if capitals < 0.002 else "mixed" if capitals > 0.05 else None


def note_case(sources: Mapping[str, tuple[pa.Array, np.ndarray]]) -> None:
    """`sources` has each one's words and their frequencies."""
    cases = {case: name for name, own in sources.items() if (case := _case(*own))}
    if len(cases) > 1:
        found = ", ".join(f"{name} is in {case} case" for case, name in cases.items())
        log.warning(f"The sources differ in case: {found}. lowercase=true folds text, but not ARPA files.")


def note_oov(name: str, oov: int, words: int) -> None:
    if oov > 0.6 * words:
        log.warning(
            f"{name}: {oov / words:.0%} of the words are not in the model. Check that both have the same case, "
            "punctuation and units (lowercase=, strip_punctuation=, subwords.*)."
        )
