"""These context managers change an attribute of a module or a class for the length of a block."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


@contextmanager
def replaced(owner: object, name: str, replacement: object) -> Iterator[None]:
    """Replace `owner.name`. A name that has gone raises `AttributeError`, so no patch is silently without effect."""
    original = getattr(owner, name)
    setattr(owner, name, replacement)
    try:
        yield
    finally:
        setattr(owner, name, original)


def observed(owner: object, name: str, on_result: Callable[[Any], None]) -> AbstractContextManager[None]:
    """Pass everything that the function `owner.name` returns to `on_result` too."""
    function = getattr(owner, name)

    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        on_result(result := function(*arguments, **keywords))
        return result

    return replaced(owner, name, wrapper)
