"""The error for everything that the user can mend, and the log for what they should know."""

import logging
from collections.abc import Sequence
from difflib import get_close_matches

log = logging.getLogger("torchadapt")


class InputError(ValueError):
    """A file or a setting cannot be used. The message gives the place, the cause and the remedy."""

    @classmethod
    def at(cls, file: object, line: int | None, message: str) -> "InputError":
        return cls(f"{file}: {message}" if line is None else f"{file}, line {line}: {message}")


def quote(text: str, limit: int = 60) -> str:
    """A piece of the user's text for a message: short, with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def unknown_key(key: str, known: Sequence[str], noun: str = "key") -> InputError:
    close = get_close_matches(key, known, 1) or [name for name in known if name.endswith("." + key)]
    remedy = f"Did you mean {close[0]}?" if close else f"Known: {', '.join(known) or 'none'}."
    return InputError(f"Unknown {noun} {key}. {remedy}")
