"""A model remembers which recogniser it was made for, how to search with it, and how to write its words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ..text.written.forms import WrittenForm


@dataclass(frozen=True)
class SpeechSettings:
    """`asr` is a recogniser's hub name or folder, and `search` has the keys `search.*` that were given or tuned.

    `written` says how its text wrote the words that transcripts should not leave as they are said. An instance is true
    if it holds anything.
    """

    asr: str | None = None
    search: Mapping[str, float] = field(default_factory=dict)
    written: tuple[WrittenForm, ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return bool(self.asr or self.search or self.written)

    def header(self) -> dict[str, Any]:
        """Return the settings as JSON values for a stored header."""
        return {"asr": self.asr, "search": dict(self.search)} | ({"written": self.written} if self.written else {})

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> Self:
        """Invert `header`. Raise TypeError or ValueError for values that it cannot have written."""
        written = tuple(map(WrittenForm._make, header.get("written", ())))
        if any(tuple(map(type, form)) != (str, str, int) for form in written):
            raise ValueError("its written forms are not valid")
        settings = cls(**{**header, "written": written})
        weights = dict(settings.search).values()
        if not isinstance(settings.asr, str | None) or any(math.isnan(weight) for weight in weights):
            raise ValueError("its speech settings are not valid")
        return settings
