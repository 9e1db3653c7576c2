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
    """A transcript has the best `text` for the utterance `id`, which lasts `duration` seconds.

    `alternatives` is the N-best list, which begins with `text` itself. `reference` is the manifest's text, if any.
    `error` says why the audio could not be read, or not all of it, and is None otherwise.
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
