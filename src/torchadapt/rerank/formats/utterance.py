"""Every reader yields utterances, which check their id, reference and hypotheses as they are given them."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from ...base.errors import InputError, quote
from .lines import tidy

MAX_HYPOTHESES = 10_000

_SURROGATE = re.compile("[\ud800-\udfff]")


def checked_string(value: Any, what: str, file: str, line: int | None) -> str:
    """Return `value` if it is a string of whole characters. Otherwise the error calls it `what`."""
    if not isinstance(value, str):
        raise InputError.at(file, line, f"{what} is missing or is not a string. Give it as text in quotes.")
    if _SURROGATE.search(value):
        raise InputError.at(file, line, f"{what} holds half of a surrogate pair, which is no character. Mend it.")
    return value


@dataclass
class Utterance:
    """An utterance holds one list as it was read, in the order of its ranks. The list begins at `line` of `file`."""

    id: str
    file: str
    line: int | None
    reference: str | None = None
    hypotheses: list[tuple[str, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if checked_string(self.id, "the id", self.file, self.line).split() != [self.id]:
            message = f"the id {quote(self.id)} is empty or holds a space. Rename the utterance."
            raise InputError.at(self.file, self.line, message)
        if self.reference is not None:
            self.reference = tidy(checked_string(self.reference, "the reference", self.file, self.line))

    def add(self, text: str, score: float, file: str, line: int) -> None:
        """Append the hypothesis that stands on `line` of `file`."""
        if not math.isfinite(score):
            message = f"a score of {quote(self.id)} is not a finite number. Mend it, or remove the hypothesis."
            raise InputError.at(file, line, message)
        if len(self.hypotheses) == MAX_HYPOTHESES:
            message = f"{quote(self.id)} has more than {MAX_HYPOTHESES:,} hypotheses. Keep only the best ones."
            raise InputError.at(file, line, message)
        self.hypotheses.append((tidy(text), score))
