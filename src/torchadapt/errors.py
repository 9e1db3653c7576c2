"""The error for everything that the user can mend, and the log for what they should know."""

import logging

log = logging.getLogger("torchadapt")


class InputError(ValueError):
    """A file or a setting cannot be used. The message gives the place, the cause and the remedy."""

    @classmethod
    def at(cls, file: object, line: int | None, message: str) -> "InputError":
        return cls(f"{file}: {message}" if line is None else f"{file}, line {line}: {message}")


def quote(text: str, limit: int = 60) -> str:
    """A piece of the user's text for a message: short, with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
