"""Timed words are cut into cues that can be read at a glance, and written as SubRip or WebVTT."""

import html
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from rich.cells import cell_len

from .transcript import TimedWord, joined

LINE_CHARACTERS = 42  # A wide character, as of Chinese, counts twice.
LONGEST_SECONDS = 7.0
SHORTEST_SECONDS = 1.0
PAUSE_SECONDS = 0.7

_SENTENCE_ENDS, _CLAUSE_ENDS = tuple(".?!…。？！؟।"), tuple(",;:，、；：،")

# SubRip has no escapes, so what a player would take for a tag, a style or a time becomes a character that looks alike.
_SUBRIP_SAFE = str.maketrans("<>{}\\", "‹›｛｝＼")


class Cue(NamedTuple):
    """A cue shows one or two `lines` from `start` to `end`, in seconds."""

    start: float
    end: float
    lines: tuple[str, ...]


def _lines(words: Sequence[TimedWord]) -> tuple[str, ...]:
    """Put the words on one line if they fit, and else on two that are as even as can be."""
    if len(words) == 1 or cell_len(joined(words)) <= LINE_CHARACTERS:
        return (joined(words),)
    halves = ((joined(words[:cut]), joined(words[cut:])) for cut in range(1, len(words)))
    return min(halves, key=lambda lines: max(map(cell_len, lines)))


def _fits(words: Sequence[TimedWord]) -> bool:
    is_brief = words[-1].end - words[0].start <= LONGEST_SECONDS
    return is_brief and max(map(cell_len, _lines(words))) <= LINE_CHARACTERS


def gap_before(words: Sequence[TimedWord], place: int) -> float:
    return round(words[place].start - words[place - 1].end, 3)


def _fitness_of_cut(words: Sequence[TimedWord], place: int) -> tuple[bool, bool, float]:
    """Rank a cut before this place: the end of a sentence is best, then that of a clause, then a long gap."""
    before = words[place - 1].text.rstrip("\"'”’»)」』")
    return before.endswith(_SENTENCE_ENDS), before.endswith(_CLAUSE_ENDS), gap_before(words, place)


def _groups(words: Sequence[TimedWord]) -> Iterator[Sequence[TimedWord]]:
    """Cut at each pause. Where a cue is full before one comes, cut at the best place of its second half."""
    first = 0
    while first < len(words):
        stop = first + 1
        while stop < len(words) and gap_before(words, stop) < PAUSE_SECONDS:
            if not _fits(words[first : stop + 1]):
                stop = max(range(stop, (first + stop) // 2, -1), key=partial(_fitness_of_cut, words))
                break
            stop += 1
        yield words[first:stop]
        first = stop


def cues_of(words: Sequence[TimedWord], end: float) -> list[Cue]:
    """Return the cues of an utterance that ends at `end`. A brief one stays longer, if there is room."""
    cues = [Cue(group[0].start, group[-1].end, _lines(group)) for group in _groups(words)]
    return [
        cue._replace(end=max(cue.end, min(cue.start + SHORTEST_SECONDS, following.start)))
        for cue, following in pairwise([*cues, Cue(end, end, ())])
    ]


def _clock(seconds: float, mark: str) -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{mark}{thousandths:03}"


def srt_cue(cue: Cue, number: int) -> str:
    text = "\n".join(cue.lines).translate(_SUBRIP_SAFE)
    return f"{number}\n{_clock(cue.start, ',')} --> {_clock(cue.end, ',')}\n{text}\n\n"


def vtt_cue(cue: Cue) -> str:
    text = html.escape("\n".join(cue.lines), quote=False)
    return f"{_clock(cue.start, '.')} --> {_clock(cue.end, '.')}\n{text}\n\n"
