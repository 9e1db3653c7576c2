"""A transcript is what was recognised in one utterance."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class TimedWord(NamedTuple):
    """A word was said from `start` to `end`, in seconds from the start of the audio file. `confidence` is 0 to 1."""

    text: str
    start: float
    end: float
    confidence: float


class AttachedWord(TimedWord):
    """This word follows the one before it without a space, as in Chinese."""

    __slots__ = ()


def joined(words: Iterable[TimedWord]) -> str:
    """Return the text that these words make."""
    return "".join(word.text if isinstance(word, AttachedWord) else f" {word.text}" for word in words).removeprefix(" ")


class Alternative(NamedTuple):
    """An alternative is one entry of an N-best list. Its `score` is a natural logarithm, higher for a better one."""

    text: str
    score: float


@dataclass(frozen=True)
class Transcript:
    """A transcript is what was recognised in one utterance.

    Attributes:
        id: The utterance's id.
        text: The best text.
        score: Its score, a natural logarithm that is higher for a better text.
        words: Its words, each with `text`, `start` and `end` in seconds, and a `confidence` from 0 to 1.
        alternatives: The N-best list, as pairs of `text` and `score`. It begins with `text` itself.
        reference: The manifest's text, if it has one.
        duration: The seconds of audio that were read.
        error: Why the audio could not be read, or not all of it. Otherwise it is None.
    """

    id: str
    text: str = ""
    score: float = 0.0
    words: tuple[TimedWord, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    reference: str | None = None
    duration: float = 0.0
    error: str | None = None

    def __str__(self) -> str:
        return self.text
