"""This module counts the terms that transcripts have right, and those that they have where nobody said them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..rerank.model import compared
from ..text.settings import TextSettings
from ..text.terms import Term
from ..text.written.forms import Change, changed
from ..text.written.mentions import TermFinder
from .word_errors import Judged, in_parts

_LISTED = 10
_MARK = "\udc00"  # This starts a word that stands for a term. No text that has been compared holds it.


class TermJudge:
    """A judge compares texts under the settings `text`, and takes all ways to say one of the `terms` as the same."""

    def __init__(self, terms: Sequence[Term], text: TextSettings) -> None:
        self._terms, self._text = terms, text
        spoken = iter(compared([way for term in terms for way in (term.written, *term.said)], text))
        ways = [[next(spoken) for _ in range(1 + len(term.said))] for term in terms]
        self._finder = TermFinder(terms, ways, text.language)
        self._rows = {term.written: row for row, term in enumerate(terms)}
        self._usual_way = {term.written: own[0] for term, own in zip(terms, ways, strict=True) if term.said and own[0]}

    def _in_usual_way(self, text: str) -> str:
        mentions = (mention for mention in self._finder.mentions(text) if mention.term.written in self._usual_way)
        return changed(text, (Change(start, end, self._usual_way[term.written]) for start, end, term in mentions))

    def compared(self, texts: Sequence[str]) -> list[str]:
        """Return references or transcripts as their errors are counted, so that no respelling changes the count."""
        texts = compared(texts, self._text)
        return list(map(self._in_usual_way, texts)) if self._usual_way else texts

    def _marked(self, text: str) -> str:
        """Make one word of each mention, so that no cut of a long text falls within it."""
        mentions = self._finder.mentions(text)
        return changed(
            text, (Change(start, end, f" {_MARK}{self._rows[term.written]} ") for start, end, term in mentions)
        )

    def _counts(self, marked: str) -> Counter[str]:
        return Counter(self._terms[int(word[1:])].written for word in marked.split() if word[0] == _MARK)

    def _tally(self, references: Sequence[str], transcripts: Sequence[str]) -> tuple[Counter[str], ...]:
        """Count, by term, how often it was said, missed, and written without being said."""
        said: Counter[str] = Counter()
        missed: Counter[str] = Counter()
        false: Counter[str] = Counter()
        for texts in zip(references, transcripts, strict=True):
            for part in in_parts(list(map(self._marked, texts))):
                wanted, written = map(self._counts, part)
                said.update(wanted)
                missed.update(wanted - written)
                false.update(written - wanted)
        return said, missed, false

    def fields(self, judged: Judged) -> dict[str, Any]:
        """Return the field `terms` for the systems `model` and `baseline`, or no field if there are no terms.

        The texts have been through `compared`. Recall is None if no reference has a term.
        """
        if not self._terms:
            return {}
        said, missed, false = self._tally(judged.references, judged.systems["model"])
        _, missed_before, false_before = self._tally(judged.references, judged.systems["baseline"])
        figures = {
            "said": said.total(),
            "recall": 1 - missed.total() / said.total() if said else None,
            "baseline_recall": 1 - missed_before.total() / said.total() if said else None,
            "false_alarms": false.total(),
            "baseline_false_alarms": false_before.total(),
            "most_missed": dict(missed.most_common(_LISTED)),
            "most_false": dict(false.most_common(_LISTED)),
        }
        return {"terms": figures}
