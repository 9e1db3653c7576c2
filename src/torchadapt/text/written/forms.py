"""A written form says how some spoken words are written. This module finds the forms' places in a transcript."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..spelling import Spelling

MOST_WORDS = 6
"""No form stands for more spoken words."""

_EDGES = re.compile(r"([\"“„«(¿¡]*)(.*?)([.,;:!?…\"”»)]*)", re.DOTALL)
_SHORTEST_OWNER = 4  # With a form `IT`, `it's` is still no possessive.


class WrittenForm(NamedTuple):
    """The words `spoken`, in lower case, were found as `written` so many `times`."""

    spoken: str
    written: str
    times: int


class Respeller:
    """A respeller puts written forms in the place of spoken words. It is true if it has any."""

    def __init__(self, forms: Iterable[WrittenForm], language: str) -> None:
        self._written = {form.spoken: form.written for form in forms}
        self._key = Spelling(True, "lower", language).key

    def __bool__(self) -> bool:
        return bool(self._written)

    def _form_of(self, words: Sequence[str]) -> str | None:
        """Return the form of exactly these words, with the punctuation that a recogniser has put around them."""
        phrase = " ".join(words)
        if exact := self._written.get(self._key(phrase)):
            return exact
        edges = _EDGES.fullmatch(phrase)
        assert edges is not None
        opening, key, closing = edges[1], self._key(edges[2]), edges[3]
        written, owner = self._written.get(key), key.removesuffix("'s")
        if written is None and len(owner) >= _SHORTEST_OWNER and owner in self._written:
            written = self._written[owner] + "'s"
        if written is None:
            return None
        return opening + written + (closing.removeprefix(".") if written.endswith(".") else closing)

    def spans(self, words: Sequence[str]) -> Iterator[tuple[int, int, str]]:
        """Cut `words` into spans, and yield the start, the end and the text of each. The longest form goes first."""
        start = 0
        while start < len(words):
            ends = range(min(start + MOST_WORDS, len(words)), start, -1)
            found = ((end, form) for end in ends if (form := self._form_of(words[start:end])))
            end, text = next(found, (start + 1, words[start]))
            yield start, end, text
            start = end

    def text(self, spoken: str) -> str:
        """Return a transcript with its words as they are written."""
        return " ".join(text for _, _, text in self.spans(spoken.split(" ")))
