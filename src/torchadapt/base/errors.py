"""This module has the error for everything that the user can mend, and the log for what they should know."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache

log = logging.getLogger("torchadapt")


class Notes(logging.Handler):
    """This handler passes each distinct message of `level` or above to `tell`, once."""

    def __init__(self, level: int, tell: Callable[[str], None]) -> None:
        super().__init__(level)
        self._tell_once = cache(tell)  # The cache answers for a message that comes again.

    def emit(self, record: logging.LogRecord) -> None:
        self._tell_once(record.getMessage())


@contextmanager
def collecting(notes: list[str]) -> Iterator[None]:
    """Also add each warning to `notes`, once."""
    # Python prints a warning by itself only while there is no handler.
    printers = [logging.lastResort] if logging.lastResort and not log.hasHandlers() else []
    handlers = [Notes(logging.WARNING, notes.append), *printers]
    for handler in handlers:
        log.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            log.removeHandler(handler)


class InputError(ValueError):
    """A file or a setting cannot be used. The message gives the place, the cause and the remedy."""

    @classmethod
    def at(cls, file: object, line: int | None, message: str) -> "InputError":
        """Make an error whose message begins with the file and, if there is one, the line."""
        return cls(f"{file}: {message}" if line is None else f"{file}, line {line}: {message}")


def quote(text: str, limit: int = 60) -> str:
    """Quote a piece of the user's text for a message, cut short and with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def unknown_key(key: str, known: Sequence[str], noun: str = "key") -> InputError:
    """Make the error for an unknown key. It suggests the closest known key, or lists them all."""
    in_groups = [name for name in known if name.endswith("." + key)]
    close = in_groups if len(in_groups) > 1 else get_close_matches(key, known, 1) or in_groups
    remedy = f"Did you mean {' or '.join(close)}?" if close else f"Known: {', '.join(known) or 'none'}."
    return InputError(f"Unknown {noun} {key}. {remedy}")


def require(holds: object, message: str) -> None:
    """Raise an `InputError` with `message` unless the condition holds."""
    if not holds:
        raise InputError(message)
