"""This pass says abbreviations and Roman numerals, where there is little doubt about them."""

import re

from ..rewriting import Pass, any_of
from .numerals import number, ordinal, roman


def _table(entries: str) -> dict[str, str]:
    """Read entries such as `Mt=mount`, between commas. Each may also be written with a capital, or in capitals."""
    pairs = (entry.strip().split("=") for entry in entries.split(","))
    return {form: said for written, said in pairs for form in (written, written.capitalize(), written.upper())}


_ALWAYS = _table(
    """mr=mister, mrs=missus, etc=et cetera, vs=versus, e.g=for example, i.e=that is, Jr=junior, Ltd=limited,
    approx=approximately, Blvd=boulevard, Ph.D=p h d, a.k.a=a k a, w/o=without, Sgt=sergeant, Dept=department"""
)
_WITH_STOP = _table(
    """ltd=limited, jr=junior, sr=senior, Inc=incorporated, Corp=corporation,
    Co=company, Bros=brothers, Ave=avenue, Rd=road, Ln=lane, Hwy=highway, Apt=apartment, dept=department,
    govt=government, Univ=university, Assn=association, misc=miscellaneous, cf=compare, viz=namely, incl=including,
    excl=excluding, esp=especially, avg=average, Esq=esquire, prof=professor, Feb=February, Apr=April, Aug=August,
    Sep=September, Sept=September, Oct=October, Nov=November, Dec=December, Tue=tuesday, Tues=tuesday, Thu=thursday,
    Thurs=thursday, Fri=friday"""
)
_WITH_STOP = {written: said for written, said in _WITH_STOP.items() if written not in ("CO", "SR", "CF", "ESP", "DEC")}
_TITLES = _table(
    """Prof=professor, Capt=captain, Lt=lieutenant, Col=colonel, Gen=general, Maj=major, Cmdr=commander, Adm=admiral,
    Cpl=corporal, Gov=governor, Sen=senator, Rep=representative, Pres=president, Rev=reverend, Hon=honorable,
    Fr=father, Mt=mount, Ft=fort"""
)
_BEFORE_NUMBERS = _table(
    """no=number, nos=numbers, fig=figure, vol=volume, ch=chapter, sec=section, eq=equation, p=page, pp=pages,
    art=article, para=paragraph, ext=extension, tel=telephone, ca=circa, est=established, ver=version"""
)
_COUNTED = (
    "Chapter Part Section Volume Book Act Scene Article Title Appendix Annex Phase Stage Type Class Level Grade Tier "
    "War Episode Round Table Schedule Bowl"
)
_RULERS = (
    "Alexander Benedict Catherine Charles Clement Edward Elizabeth Ferdinand Francis Frederick George Gregory Henry "
    "Innocent James John Leo Louis Mary Napoleon Nicholas Paul Peter Philip Pius Ramesses Richard Wilhelm William"
)
_ROMAN = r"(?=[IVXL])(?:XL|L?X{0,3})(?:IX|IV|V?I{0,3})(?<=[IVXL])(?![\w&]|\.\w)"
_NOT_SURE = {"I", "V", "X", "L", "IV", "VI", "XI", "XX", "XXX", "XL", "LI", "LV", "LX", "LIV", "LIX"}
_SIGNS = {*_ALWAYS, *_WITH_STOP, *_TITLES, *_COUNTED.split(), *_RULERS.split(), "Dr", "dr", "DR", "St", "st", "ST"}
_LETTERS = re.compile(r"[A-Za-z]+")
_LONG_ROMAN = re.compile(r"[IVXL](?<!\w\w)(?:[IVXL]{1,7}|(?<=[VX]))\b")


def has_abbreviation(token: str) -> bool:
    """Tell whether a word, with its punctuation, may call for this pass even without a number beside it."""
    return not _SIGNS.isdisjoint(_LETTERS.findall(token)) or bool(_LONG_ROMAN.search(token))


def _counted(word: str, numeral: str) -> str | None:
    is_pronoun = numeral == "I" and not word.istitle()
    return None if is_pronoun or numeral == "L" else f"{word} {number(roman(numeral))}"


def _street(name: str, kind: str) -> str:
    return f"{name} {'street' if kind == 'St' else 'drive'}"


ABBREVIATIONS = Pass(
    r"(?<![\w'’/])(?=[A-Z](?!\d)|\d\w{2,4} [SD]|[a-z]{1,7}+(?:[./]| [IVXL])|(?:mrs?|dr|etc|vs|approx)\b)(?<!\w\.)",
    (rf"(?!MR(?!\.| [A-Z])|VS Code)({any_of(_ALWAYS)})(?![\w/])\.?", _ALWAYS.get),
    (rf"({any_of(_WITH_STOP)})\.(?!\w)", _WITH_STOP.get),
    (r"(Inc|Corp|Ave|Rd)\b(?!-)", _WITH_STOP.get),
    (rf"({any_of(_TITLES)})(?:\.|(?<=Prof)|(?<=Capt)|(?<=Mt)|(?<=Lt))(?= [A-Z])", _TITLES.get),
    (rf"(?<!\d )({any_of(_BEFORE_NUMBERS)})\.(?= ?\d)", _BEFORE_NUMBERS.get),
    (r"([A-Z][a-z]{1,20}|\d{1,3}(?:st|nd|rd|th)) (St|Dr)\b(?!\.? ?[A-Z])\.?", _street),
    (r"(?:[Dd]r\b\.?|DR\.|DR(?= [A-Z]{2}))(?!-)", lambda: "doctor"),
    (r"(?:St\.?|ST\.)(?= [A-Z])", lambda: "saint"),
    (r"St\.", lambda: "street"),
    (r"w/(?= )", lambda: "with"),
    (rf"((?i:{any_of(_COUNTED.lower().split())})) ({_ROMAN})(?!['’][^s]|(?<=X)-)", _counted),
    (
        rf"({any_of(_RULERS.split())}) (?!I\b(?! of\b|[.,;:)]|['’]s| \n)|[VXL]\. [A-Z]|L\b)({_ROMAN})",
        lambda name, numeral: f"{name} the {ordinal(roman(numeral))}",
    ),
    (r"([A-Z][a-z]{3,20}) (IV|VI)\b", lambda name, numeral: f"{name} {number(roman(numeral))}"),
    (rf"({_ROMAN})", lambda numeral: None if numeral in _NOT_SURE else number(roman(numeral))),
)
