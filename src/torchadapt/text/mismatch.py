"""These functions warn about sources that do not fit together."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import log
from .split import numbers


def _case(words: pa.Array, frequencies: np.ndarray) -> str | None:
    """Return "upper", "lower" or "mixed", or None if most words have no case or the case is unclear."""
    has_lower, has_upper = (
        numbers(pc.equal(change(words), words).cast(pa.uint8())) == 0 for change in (pc.utf8_upper, pc.utf8_lower)
    )
    cased = frequencies[has_lower | has_upper].sum()
    if not cased > 0.5 * frequencies.sum():
        return None
    capitals = frequencies[has_upper].sum() / cased
    if frequencies[has_lower].sum() < 0.1 * cased:
        return "upper"
    if capitals < 0.002:
        return "lower"
    return "mixed" if capitals > 0.05 else None


def note_case(sources: Mapping[str, tuple[pa.Array, np.ndarray]]) -> None:
    """Warn if the sources differ in case. `sources` maps each name to words and their frequencies."""
    cases = {case: name for name, (words, frequencies) in sources.items() if (case := _case(words, frequencies))}
    if len(cases) > 1:
        found = ", ".join(f"{name} is in {case} case" for case, name in cases.items())
        log.warning(f"The sources differ in case: {found}. lowercase=true folds text, but not ARPA files.")


def note_oov(name: str, oov: int, words: int) -> None:
    """Warn if so many of a text's words are unknown to the model that the two were likely prepared differently."""
    if oov > 0.6 * words:
        log.warning(
            f"{name}: {oov / words:.0%} of the words are not in the model. Check that both have the same case, "
            "punctuation and units (lowercase=, strip_punctuation=, subwords.*)."
        )
