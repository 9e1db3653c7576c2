"""An alarm is a warning that a result cannot be right, or cannot be used. It is logged, and kept with the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import log

_raised: ContextVar[list[str] | None] = ContextVar("alarms", default=None)


def alarm(message: str) -> None:
    """Warn at once, and add the message to the list of `collected_alarms`, if one is open."""
    log.warning(message)
    raised = _raised.get()
    if raised is not None and message not in raised:
        raised.append(message)


@contextmanager
def collected_alarms() -> Iterator[list[str]]:
    """Yield a list that receives the alarms of this thread and of its `in_background` work, whatever is logged."""
    raised: list[str] = []
    previous = _raised.set(raised)
    try:
        yield raised
    finally:
        _raised.reset(previous)
