"""These rules write English as it is said."""

from collections.abc import Callable


def said(text: str, is_kept: Callable[[str], bool]) -> str:
    """Write the symbols of `text` as words."""
    return text.replace("&", " and ").replace("%", " percent ")
