"""These passes say web and mail addresses, and symbols."""

import re

from ..rewriting import Pass, any_of
from .numerals import in_pairs

_ENDINGS = "com org net edu gov mil int info biz io ai dev app co uk de fr eu ca au jp cn ru nl ch br tv"
_HOST = r"(?:[^\W_][\w-]{0,62}+\.){1,8}"
_PATH = r"(?::\d{1,5})?(?:/[\w\-./~%+]{0,2000}+)?(?:[?#][\w\-./~%+=&#?:]{1,2000}+)?"
_IN_ADDRESSES = {".": "dot", "@": "at", "/": "slash", "-": "dash", "_": "underscore", ":": "colon", "+": "plus"}
_IN_ADDRESSES |= {"~": "tilde", "www": "w w w", "WWW": "w w w"}
_PARTS = re.compile(r"\d+|[^\W\d_]+|.")
_SYMBOLS = {"&": "and", "&amp;": "and", "%": "percent", "@": "at", "×": "times", "÷": "divided by", "°": "degrees"}
_SYMBOLS |= dict.fromkeys(["±", "+/-"], "plus or minus") | {"§": "section", "§§": "sections", "№": "number"}
_SYMBOLS |= dict.fromkeys(["≤", "<="], "less than or equal to") | dict.fromkeys(["≥", ">="], "greater than or equal to")
_SYMBOLS |= {"≠": "is not equal to", "≈": "approximately", "−": "minus", "∞": "infinity", "€": "euros", "£": "pounds"}
_BEFORE_NUMBERS = {"#": "number", "~": "about", "<": "less than", ">": "greater than"}


def _address(written: str) -> str:
    """Say an address without its query, which nobody reads out."""
    parts = _PARTS.findall(re.split("[?#]", written)[0].rstrip("./"))
    return " ".join(in_pairs(part) if part.isdecimal() else _IN_ADDRESSES.get(part, part.strip("%")) for part in parts)


ADDRESSES = Pass(
    r"(?<![\w.+@-])(?=[\w+-]{1,64}+[.@:][\w/])",
    (r"(?i:https?|ftp)://(\w[\w\-.@]{0,255}+" + _PATH + ")", _address),
    (rf"(?:mailto:)?([\w.+-]{{1,64}}+@{_HOST}[^\W\d_]{{2,24}})", _address),
    (rf"((?:www|WWW)\.{_HOST}[A-Za-z]{{2,24}}{_PATH})", _address),
    (rf"({_HOST}(?:{any_of(_ENDINGS.split())}|COM|ORG|NET)\b{_PATH})", _address),
    (r"([\w-]{1,64}+\.(?:js|py|txt|pdf|html?|xml|json|ya?ml|csv|exe|zip|conf|md|sh|png|jpe?g|docx?))\b", _address),
)

BEFORE_NUMBERS = Pass(
    r"(?=[#~<>*^])",
    (r"(?<![\w#~<>=-])(?<!\n )([#~<>]) ?(?=[$€£]?\d)", _BEFORE_NUMBERS.get),
    (r"(?<![\w#&])([#~<])(?=[$€£]?\d)", _BEFORE_NUMBERS.get),
    (r"(?<=\d)\*(?=\d)|(?<=\d )\*(?= \d)", lambda: "times"),
    (r"(?<=\w)\^(?=-?\d)", lambda: "to the power of"),
)
"""These symbols are said only beside a number. Elsewhere they are more often layout."""

SYMBOLS = Pass(
    rf"(?=[{re.escape(''.join(sorted({symbol[0] for symbol in _SYMBOLS})))}=#²³])",
    (r"&&++|%%++|@@++|==++|\+\+\+++", lambda: ""),
    (rf"({any_of(_SYMBOLS)})", _SYMBOLS.get),
    (r"(?<=\w)\+\+", lambda: "plus plus"),
    (r"(?<=\w)\+|(?<=[^\n\0] )\+(?![-+=])|\+(?= ?\w)(?<!\n \+)(?<!^\+)", lambda: "plus"),
    (r"(?<![<>!:=-])=(?![>=])", lambda: "equals"),
    (r"(?<=\b[A-G])#(?!\w)", lambda: "sharp"),
    (r"(?<=\b\w)²", lambda: "squared"),
    (r"(?<=\b\w)³", lambda: "cubed"),
)
