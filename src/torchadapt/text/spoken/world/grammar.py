"""In some languages, the words around a number decide its form."""

import re
from collections.abc import Mapping

_WORD = re.compile(r" ?([^\W\d_]+)")
_GERMAN_MONTH = re.compile(r"(?:Jan|Jän|Feb|Mär|Apr|Mai\b|Jun|Jul|Aug(?:ust)?\b|Sep|Okt|Nov|Dez|Jahrhundert|Jh\b)")
_GERMAN_WEAK_N = re.compile(
    r"\b(?:am|im|vom|zum|zur|beim|de[mns]|(?:[msdk]?ein|ihr|unser|jed|dies)e[mnr]"
    r"|(?:in|an|auf|aus|bei|mit|nach|seit|von|vor|zu|ab|während) der) $",
    re.IGNORECASE,
)
_GERMAN_WEAK_E = re.compile(r"\b(?:der|die|das|ins|ans|(?:[msdk]?ein|ihr|unser|jed|dies)e) $", re.IGNORECASE)
_CHINESE_MEASURE = re.compile(" ?(?:[个個种種次位名条條张張本台件只天周倍项項份家岁歲]|小[时時]|分[钟鐘])")


def german_form(before: str) -> str | None:
    """Return the form of a German ordinal after an article or the like, if the text `before` it ends in one."""
    if _GERMAN_WEAK_N.search(before):
        return "ordinal-n"
    return "ordinal" if _GERMAN_WEAK_E.search(before) else None


def dotted_form(language: str, ordinal: str, digits: str, before: str, after: str) -> str | None:
    """Return the form of a number with a stop after it, or None if that stop ends a sentence or numbers an item."""
    if len(digits) > 3 or not after[:1].isalpha():
        return None
    if language == "de":
        return german_form(before) or ("ordinal-r" if _GERMAN_MONTH.match(after) else None)
    starts_line = not before.rpartition("\n")[2].strip()
    return ordinal if after[0].islower() or (language == "tr" and not starts_line) else None


def form_before(language: str, forms: Mapping[str, str], number: int, after: str) -> str | None:
    """Return the form that the next word asks of a number, if `forms` lists it."""
    match = _WORD.match(after)
    if not match:
        return None
    word = match[1]
    if language == "ko":  # Particles are written onto the word, and native numbers end at 99.
        known = [word[:length] for length in (2, 1) if word[:length] in forms]
        return forms[known[0]] if known and 0 < number < 100 else None
    if language == "ru" and 1000 < number < 2100 and word in ("год", "года", "г"):
        return "ordinal-masculine" if word == "год" else "ordinal-masculine-genitive"
    return forms.get(word)


def is_two_of_something(before: str, after: str) -> bool:
    """Tell whether a Chinese 2 counts things, for which there is another word than in arithmetic and ordinals."""
    return not before.rstrip(" ").endswith("第") and bool(_CHINESE_MEASURE.match(after))
