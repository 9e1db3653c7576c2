"""What is done to text on its way in."""

from dataclasses import dataclass

from .readings import spelling_of, with_readings
from .split import Lines, compose, split


@dataclass(frozen=True)
class TextSettings:
    """How lines become words. Stored with a model, so that text to score is treated as its training text was."""

    verbatim: bool = False
    readings: bool = False
    spelt: bool = False
    """Each word with a reading becomes the characters of its surface."""

    def split(self, data: bytes) -> Lines:
        lines = split(with_readings(data) if self.readings else data)
        lines = lines if self.verbatim else compose(lines)
        return lines.respell(spelling_of) if self.spelt else lines


@dataclass(frozen=True)
class FileSettings:
    """How the files of one command were saved. Not stored with a model."""

    encoding: str | None = None
