"""This module says when two spellings are the same word, and changes case by the rules of a language."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from ..base.errors import InputError

Case = Literal["lower", "upper"]

_TYPED_AS = dict.fromkeys("’‘ʼʻ＇", "'") | dict.fromkeys("\u2010\u2011", "-")
_WITH_DOTLESS_I = ("tr", "az", "crh", "tt")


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


@dataclass(frozen=True)
class Spelling:
    """Two spellings are the same word if they have the same `key`.

    With `loose`, it does not matter how accents are composed, nor whether apostrophes and hyphens are typographic.
    With a `case`, case does not matter. The default tells all spellings apart.
    """

    loose: bool = False
    case: Case | None = None
    language: str = "en"

    def cased(self, text: str) -> str:
        """Return `text`, which may hold many words, in this case."""
        if self.case is None:
            return text
        has_dotless_i = self.language in _WITH_DOTLESS_I
        if self.case == "upper":
            text = (text.replace("i\u0307", "İ").replace("i", "İ") if has_dotless_i else text).upper()
        else:
            text = text.replace("I\u0307", "İ")
            # Python gives the small letter of İ a second dot.
            text = (text.replace("I", "ı") if has_dotless_i else text).lower().replace("i\u0307", "i")
        return unicodedata.normalize("NFC", text) if self.loose else text

    def key(self, text: str) -> str:
        """Return what all spellings of `text`, which may hold many words, have in common."""
        if self.loose and not text.isascii():
            text = unicodedata.normalize("NFC", text)
            for typographic, typed in _TYPED_AS.items():
                text = text.replace(typographic, typed)
        return self.cased(text)
