"""These functions change the case of words, by the rules of a language."""

import re

from ..base.errors import InputError


def language_of(tag: str | bool | None) -> str:
    """Return the language that a tag such as `tr`, `tr-TR` or `pt_BR` names. No tag means English."""
    if tag is None:
        return "en"
    if str(tag).lower() == "false":  # YAML reads Norwegian's `no` so.
        return "no"
    match = re.fullmatch(r"([a-z]{2,3})(?:[-_.@][a-z0-9]{1,8})*", str(tag).lower())
    if not match:
        raise InputError(f"language={tag} is not known. Give a language's code, such as en, tr or pt_BR.")
    return {"tur": "tr", "aze": "az", "eng": "en"}.get(match[1], match[1])
