"""Segments of acoustic outputs are searched here in batches, and joined into a transcript for each utterance."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import nlargest
from operator import itemgetter
from typing import TYPE_CHECKING

from .searches import Search, lists_of
from .segments import Segment
from .transcript import Alternative, AttachedWord, TimedWord, Transcript

if TYPE_CHECKING:
    from ..decode.hypotheses import Hypothesis

_BATCH_SCORES = 1 << 24
# The search is quicker on large batches, but results should not wait long. The wait doubles from batch to batch.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 2.0, 30.0


def _batches(segments: Iterable[Segment]) -> Iterator[list[Segment]]:
    batch: list[Segment] = []
    scores, wait, since = 0, _FIRST_WAIT_SECONDS, time.monotonic()
    for segment in segments:
        batch.append(segment)
        scores += segment.outputs.size
        if scores >= _BATCH_SCORES or time.monotonic() - since >= wait:
            yield batch
            batch, scores, wait, since = [], 0, min(2 * wait, _LONGEST_WAIT_SECONDS), time.monotonic()
    if batch:
        yield batch


@dataclass
class _Draft:
    """A draft has the best texts of an utterance so far, with their scores, and the words of the very best."""

    search: Search
    scores: dict[str, float] = field(default_factory=lambda: {"": 0.0})
    words: list[TimedWord] = field(default_factory=list)

    def extend(self, segment: Segment, hypotheses: "list[Hypothesis]") -> None:
        # With both lists in order, a pair cannot be among the best if the product of its ranks exceeds their number.
        pairs = [
            (f"{text} {hypothesis.text}".strip(" "), score + hypothesis.score)
            for rank, (text, score) in enumerate(self.scores.items(), 1)
            for hypothesis in hypotheses[: self.search.count // rank]
        ]
        self.scores = {}
        for text, score in nlargest(self.search.count, pairs, itemgetter(1)):
            self.scores.setdefault(text, score)
        if self.search.is_timed:
            self._add_words(segment, hypotheses[0])

    def _add_words(self, segment: Segment, best: "Hypothesis") -> None:
        rest = f" {best.text}"
        for word in best.words:
            seconds = (min(segment.start + frame * segment.frame_seconds, segment.end) for frame in word.frames)
            start, end = (round(segment.utterance.offset + second, 3) for second in seconds)
            kind = AttachedWord if rest.startswith(word.text) else TimedWord
            self.words.append(kind(word.text, start, end, word.confidence))
            rest = rest.partition(word.text)[2]

    def finished(self, last: Segment) -> Transcript:
        alternatives, utterance = tuple(map(Alternative._make, self.scores.items())), last.utterance
        text, score = alternatives[0]
        words = tuple(self.words)
        return Transcript(utterance.id, text, score, words, alternatives, utterance.reference, last.end, last.error)


def search_segments(
    segments: Iterable[Segment], searches: Sequence[Search], show_start: Callable[[Transcript], None] | None = None
) -> Iterator[list[Transcript]]:
    """Yield each utterance's transcripts, one for each search, as soon as they are ready. Only a batch is held.

    Whenever a batch ends within an utterance, `show_start` gets the first search's transcript so far.
    """
    drafts = list(map(_Draft, searches))
    for batch in _batches(segments):
        for segment, *lists in zip(batch, *lists_of(batch, searches), strict=True):
            for draft, hypotheses in zip(drafts, lists, strict=True):
                draft.extend(segment, hypotheses)
            if segment.is_last:
                yield [draft.finished(segment) for draft in drafts]
                drafts = list(map(_Draft, searches))
        if show_start and drafts[0].words:
            show_start(drafts[0].finished(batch[-1]))


def side_by_side(segments: Iterable[Segment], searches: Mapping[str, Search]) -> Iterator[dict[str, Transcript]]:
    """Yield each utterance's transcripts by the name of their search."""
    for transcripts in search_segments(segments, list(searches.values())):
        yield dict(zip(searches, transcripts, strict=True))
