"""Words that have times, in seconds or in frames, are respelt here without losing them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from .forms import Change, Respeller, changed

Timed = TypeVar("Timed", bound=Any)
"""This is a named tuple with a word's `text`, `start`, `end` and `confidence`."""


def _by_words(changes: Sequence[Change], starts: Sequence[int]) -> Iterator[tuple[int, int, list[Change]]]:
    """Group the changes that share words, and yield each group after its first word and the one beyond its last."""
    group: list[Change] = []
    first = stop = 0
    for change in changes:
        word = bisect_right(starts, change.start) - 1
        if group and word >= stop:
            yield first, stop, group
            group = []
        first, stop = first if group else word, bisect_right(starts, change.end - 1)
        group.append(change)
    if group:
        yield first, stop, group


def respelt_words(words: Sequence[Timed], line: str, respeller: Respeller) -> tuple[Timed, ...]:
    """Respell the words of a line. Those that become one last from first to last, and are as sure as the least."""
    starts, end = [], 0
    for word in words:
        starts.append(line.index(word.text, end))
        end = starts[-1] + len(word.text)
    respelt: list[Timed] = []
    done = 0
    for first, stop, changes in _by_words(respeller.changes(line), starts):
        parts, offset = words[first:stop], starts[first]
        moved = [Change(start - offset, end - offset, written) for start, end, written in changes]
        heard = line[offset : starts[stop - 1] + len(parts[-1].text)]
        text = changed(heard, moved)
        respelt += words[done:first]
        if text.count(" ") == heard.count(" ") == len(parts) - 1:
            respelt += [part._replace(text=spelling) for part, spelling in zip(parts, text.split(" "), strict=True)]
        else:
            confidence = min(part.confidence for part in parts)
            respelt.append(parts[0]._replace(text=text, end=parts[-1].end, confidence=confidence))
        done = stop
    return (*respelt, *words[done:])
