"""A written form says how some spoken words are written. This module puts forms and terms into a transcript."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

from ..spelling import Spelling
from .mentions import Mention, TermFinder, outer_punctuation

MOST_WORDS = 6
"""No form stands for more spoken words."""

_EDGES = re.compile(r"([\"“„«(¿¡]*)(.*?)([.,;:!?…\"”»)]*)", re.DOTALL)
_SHORTEST_OWNER = 4  # With a form `IT`, `it's` is still no possessive.
_SENTENCE_START = re.compile(r"(?:^|[.!?…][\"”»)]*\s)[\s\"“„«(¿¡-]*$")
_LOOK_BACK = 12  # So many characters show whether a sentence starts.
_INITIALS = re.compile(r"(?:\w\.)+\w")
_STOP_WITHIN_SENTENCE = re.compile(r"\.(?=[,;:!?]| [a-z])")


class WrittenForm(NamedTuple):
    """The words `spoken`, in lower case, were found as `written` so many `times`."""

    spoken: str
    written: str
    times: int


class Change(NamedTuple):
    """The characters of a text from `start` to `end` become `written`."""

    start: int
    end: int
    written: str


def changed(text: str, changes: Iterable[Change]) -> str:
    """Apply changes that are in order and do not overlap."""
    parts, done = [], 0
    for start, end, written in changes:
        parts += [text[done:start], written]
        done = end
    return "".join([*parts, text[done:]])


def word_starts(words: Sequence[str]) -> list[int]:
    """Return where each word starts once they are joined by spaces, and where one more would."""
    return list(accumulate((len(word) + 1 for word in words), initial=0))


def _opens_sentence(text: str, start: int) -> bool:
    return bool(_SENTENCE_START.search(text[max(start - _LOOK_BACK, 0) : start]))


def _may_be_ordinary(text: str, mention: Mention) -> bool:
    """Tell whether a cased text has a found term as plain words, as `sign in` is for `Sign-In`."""
    heard = text[mention.start : mention.end]
    telling = heard[1:] if _opens_sentence(text, mention.start) else heard
    return mention.term.found and not heard.isalnum() and telling.islower()


def _term_change(text: str, mention: Mention, language: str) -> Change:
    """Return the change that spells a term, without doubling punctuation or taking a sentence's capital away."""
    start, end, written = mention.start, mention.end, mention.term.written
    heard, (opening, closing) = text[start:end], outer_punctuation(written)
    if written.islower() and heard[0].isupper() and not heard.isupper() and _opens_sentence(text, start):
        written = Spelling(True, "upper", language).cased(written[0]) + written[1:]
    if text.endswith(opening, 0, start):
        start -= len(opening)
    ends_initials = _INITIALS.fullmatch(heard) and _STOP_WITHIN_SENTENCE.match(text, end)
    has_spare_stop = ends_initials or (closing.endswith(("!", "?")) and text.startswith(".", end))
    if closing and text.startswith(closing, end):
        end += len(closing)
    elif has_spare_stop:
        end += 1
    elif text[end : end + 3] in ("'S", "'S "):
        end, written = end + 2, written + "'s"
    return Change(start, end, written)


def _touched(change: Change, mentions: Sequence[Mention]) -> Sequence[Mention]:
    first = bisect_right(mentions, change.start, key=attrgetter("end"))
    return mentions[first : bisect_left(mentions, change.end, key=attrgetter("start"))]


def _respects(change: Change, mentions: Sequence[Mention]) -> bool:
    """Tell whether a change by a form leaves each term whole, and as the user wrote it."""
    for start, end, term in _touched(change, mentions):
        is_longer = change.start <= start and end <= change.end and end - start < change.end - change.start
        if not is_longer or not (term.found or term.written in change.written):
            return False
    return True


class Respeller:
    """A respeller puts written forms and terms in the place of spoken words. It is true if it has any.

    With `cased`, the transcripts have capitals of their own, which tell names from ordinary words.
    """

    def __init__(
        self, forms: Iterable[WrittenForm], language: str, terms: TermFinder | None = None, cased: bool = False
    ) -> None:
        self._terms, self._language, self._cased = terms, language, cased
        self._written = {form.spoken: form.written for form in forms}
        self._key = Spelling(True, "lower", language).key

    def __bool__(self) -> bool:
        return bool(self._written or self._terms)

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

    def _form_changes(self, text: str, mentions: Sequence[Mention]) -> Iterator[Change]:
        """Yield the changes by forms, the longest first. A form touches a term only if it holds it whole, as spelt."""
        words = text.split(" ") if self._written else []
        starts, first = word_starts(words), 0
        while first < len(words):
            stops = range(min(first + MOST_WORDS, len(words)), first, -1)
            forms = ((stop, self._form_of(words[first:stop])) for stop in stops)
            changes = ((stop, Change(starts[first], starts[stop] - 1, form)) for stop, form in forms if form)
            first, change = next((pair for pair in changes if _respects(pair[1], mentions)), (first + 1, None))
            if change:
                yield change

    def changes(self, text: str) -> list[Change]:
        """Return the changes that respell a text, in order."""
        mentions = list(self._terms.mentions(text)) if self._terms else []
        if self._cased:
            mentions = [mention for mention in mentions if not _may_be_ordinary(text, mention)]
        by_forms = list(self._form_changes(text, mentions))
        in_forms = {mention.start for change in by_forms for mention in _touched(change, mentions)}
        by_terms = [_term_change(text, one, self._language) for one in mentions if one.start not in in_forms]
        return sorted(by_forms + by_terms)

    def text(self, spoken: str) -> str:
        """Return a transcript with its words as they are written."""
        return changed(spoken, self.changes(spoken))
