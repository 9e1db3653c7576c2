"""Segments of acoustic outputs are searched here in batches, and joined into a transcript for each utterance."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from heapq import nlargest
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from .outputs import Segment
from .transcript import Alternative, TimedWord, Transcript

if TYPE_CHECKING:
    from ..decode.ctc import CTCDecoder
    from ..decode.hypotheses import Hypothesis

_BATCH_SCORES = 1 << 24
# The search is quicker on large batches, but results should not wait long. The wait doubles from batch to batch.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 2.0, 30.0


def _batches(segments: Iterable[Segment]) -> Iterator[list[Segment]]:
    batch: list[Segment] = []
    scores, wait, since = 0, _FIRST_WAIT_SECONDS, time.monotonic()
    for segment in segments:
        batch.append(segment)
        scores += segment.log_probs.size
        if scores >= _BATCH_SCORES or time.monotonic() - since >= wait:
            yield batch
            batch, scores, wait, since = [], 0, min(2 * wait, _LONGEST_WAIT_SECONDS), time.monotonic()
    if batch:
        yield batch


@dataclass
class _Draft:
    """A draft has the best texts of an utterance so far, with their scores, and the words of the very best."""

    count: int
    scores: dict[str, float] = field(default_factory=lambda: {"": 0.0})
    words: list[TimedWord] = field(default_factory=list)

    def extend(self, segment: Segment, hypotheses: "list[Hypothesis]") -> None:
        # With both lists in order, a pair cannot be among the best if the product of its ranks exceeds their number.
        pairs = [
            (f"{text} {hypothesis.text}".strip(" "), score + hypothesis.score)
            for rank, (text, score) in enumerate(self.scores.items(), 1)
            for hypothesis in hypotheses[: self.count // rank]
        ]
        self.scores = {}
        for text, score in nlargest(self.count, pairs, itemgetter(1)):
            self.scores.setdefault(text, score)
        for word in hypotheses[0].words:
            seconds = (min(segment.start + frame * segment.frame_seconds, segment.end) for frame in word.frames)
            start, end = (round(segment.utterance.offset + second, 3) for second in seconds)
            self.words.append(TimedWord(word.text, start, end, word.confidence))

    def finished(self, last: Segment) -> Transcript:
        alternatives, utterance = tuple(map(Alternative._make, self.scores.items())), last.utterance
        text, score = alternatives[0]
        words = tuple(self.words)
        return Transcript(utterance.id, text, score, words, alternatives, utterance.reference, last.end, last.error)


def search_segments(
    segments: Iterable[Segment],
    decoder: "CTCDecoder",
    search: Mapping[str, Any] | None = None,
    count: int = 1,
    show_start: Callable[[Transcript], None] | None = None,
) -> Iterator[Transcript]:
    """Yield each utterance's transcript as soon as it is ready, in order, with up to `count` texts.

    `search` are keys `search.*` that take the place of the decoder's own. Whenever a batch ends within an utterance,
    `show_start` gets its transcript so far.
    """
    draft = _Draft(count)
    for batch in _batches(segments):
        lists = decoder.decode([segment.log_probs for segment in batch], count=count, **(search or {}))
        for segment, hypotheses in zip(batch, lists, strict=True):
            draft.extend(segment, hypotheses)
            if segment.is_last:
                yield draft.finished(segment)
                draft = _Draft(count)
        if show_start and draft.words:
            show_start(draft.finished(batch[-1]))
