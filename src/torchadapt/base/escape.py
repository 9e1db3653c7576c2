"""Tables that a spreadsheet may open."""

import re

_FORMULA = re.compile(r"^\s*[=+\-@]")
_BREAKS = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def cell(text: str) -> str:
    """Users' text for a tab-separated file: on one line, and never taken for a formula or a quoted field."""
    text = _BREAKS.sub(lambda match: ascii(match[0])[1:-1], text)
    return "'" + text if _FORMULA.match(text) or text.startswith('"') else text
