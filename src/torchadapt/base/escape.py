"""These functions keep users' text from being taken for anything else by a terminal, a spreadsheet or Hydra."""

import re

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMULA = re.compile(r"^\s*[=+\-@]")


def escape_controls(text: str, keep: str = "") -> str:
    """Spell out control characters and lone surrogates as Python does, except those in `keep`."""
    return _CONTROL_CHARACTER.sub(lambda match: match[0] if match[0] in keep else ascii(match[0])[1:-1], text)


def cell(text: str) -> str:
    """Make a cell of a tab-separated file, which stays on one line and is no formula or quoted field."""
    text = escape_controls(text)
    return "'" + text if _FORMULA.match(text) or text.startswith('"') else text


def escape_interpolations(text: str) -> str:
    """Escape each `${`, and the backslashes before it, so that a config holds the text as it is."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def quote_for_hydra(text: str, mark: str = "'") -> str:
    """Put the text between two quotation marks `mark`, so that an override gives exactly this string.

    Hydra takes a backslash literally unless it stands before the mark, so only those backslashes are doubled.
    """
    text = re.sub(rf"(\\*)(?={mark}|\Z)", r"\1\1", escape_interpolations(text))
    return mark + text.replace(mark, "\\" + mark) + mark
