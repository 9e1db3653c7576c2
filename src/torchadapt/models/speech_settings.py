"""A model remembers which recogniser it was made for, and how to search with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class SpeechSettings:
    """`asr` is a recogniser's hub name or folder, and `search` has the keys `search.*` that were given or tuned.

    An instance is true if it holds anything.
    """

    asr: str | None = None
    search: Mapping[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.asr or self.search)

    def header(self) -> dict[str, Any]:
        """Return the settings as JSON values for a stored header."""
        return {"asr": self.asr, "search": dict(self.search)}

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> Self:
        """Invert `header`. Raise TypeError or ValueError for values that it cannot have written."""
        settings = cls(**header)
        weights = dict(settings.search).values()
        if not isinstance(settings.asr, str | None) or any(math.isnan(weight) for weight in weights):
            raise ValueError("its speech settings are not valid")
        return settings
