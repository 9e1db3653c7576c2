"""A model remembers which recogniser it was made for, how to search with it, and how to write its words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from ..text.stock import is_stock
from ..text.terms import MOST_WEIGHT, Term
from ..text.written.forms import WrittenForm
from .first_pass import FirstPass

if TYPE_CHECKING:
    from torch import nn


def _stored_term(values: Any) -> Term:
    """Make a term of its JSON values, or raise ValueError."""
    written, said, weight, found = values
    has_strings = isinstance(said, list | tuple) and all(isinstance(text, str) for text in (written, *said))
    if not (has_strings and 0 <= weight <= MOST_WEIGHT and isinstance(found, bool)):
        raise ValueError("its terms are not valid")
    return Term(written, tuple(said), weight, found)


@dataclass(frozen=True)
class SpeechSettings:
    """`asr` is a recogniser's hub name or folder, and `search` has the keys `search.*` that were given or tuned.

    `written` says how its text wrote the words that transcripts should not leave as they are said. `terms` has the
    given and the found terms. `background` is what the model was adapted from, which fusion with Whisper divides by: a
    stock model's name, or a back-off model. A reranker has the `first_pass` of its training lists, if they named one.
    An instance is true if it holds anything.
    """

    asr: str | None = None
    search: Mapping[str, float] = field(default_factory=dict)
    written: tuple[WrittenForm, ...] = field(default=(), repr=False)
    terms: tuple[Term, ...] = field(default=(), repr=False)
    background: "str | nn.Module | None" = field(default=None, repr=False)
    first_pass: FirstPass | None = None

    def __bool__(self) -> bool:
        return bool(self.asr or self.search or self.written or self.terms or self.background or self.first_pass)

    def header(self) -> dict[str, Any]:
        """Return the settings as JSON values for a stored header. A background that is a model is stored apart."""
        stock = self.background if isinstance(self.background, str) else None
        first_pass = self.first_pass and self.first_pass.header()
        optional = {"written": self.written, "terms": self.terms, "background": stock, "first_pass": first_pass}
        return {"asr": self.asr, "search": dict(self.search)} | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> Self:
        """Invert `header`. Raise TypeError or ValueError for values that it cannot have written."""
        written = tuple(map(WrittenForm._make, header.get("written", ())))
        if any(tuple(map(type, form)) != (str, str, int) for form in written):
            raise ValueError("its written forms are not valid")
        if "background" in header and not is_stock(header["background"]):
            raise ValueError("its background is no stock model")
        terms = tuple(map(_stored_term, header.get("terms", ())))
        first_pass = FirstPass.from_header(header["first_pass"]) if "first_pass" in header else None
        settings = cls(**{**header, "written": written, "terms": terms, "first_pass": first_pass})
        weights = dict(settings.search).values()
        if not isinstance(settings.asr, str | None) or any(math.isnan(weight) for weight in weights):
            raise ValueError("its speech settings are not valid")
        return settings
