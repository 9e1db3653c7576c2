"""These passes say everything that is written with digits."""

import re
import unicodedata

from ..rewriting import Pass
from .amounts import CURRENCY, MEASURES, MONEY, SCALE, UNIT, unit_after_fraction
from .dates import NAMED_DATES, NUMERIC_DATES, TIMES
from .numerals import INTEGER, NUMBER, digits, fraction, in_pairs, number, ordinal, plural, year

_DENOMINATORS = r"([2-9]|1[026]|32|64|1000?)"
_VULGAR = "[¼-¾⅐-⅞]"
_UNIT_AFTER = rf"(?: ?({UNIT})(?!\w))?"
_RANGE_END = rf"(?:\d\d?:\d\d|{NUMBER})"
_SUFFIX = r"(?:%|°[CF]?|[kKmMB]|bn|st|nd|rd|th|s| ?[apAP]\.?[mM]\.?)?"
_LIKELY_YEAR = re.compile(r"(?:1[5-9]|20)\d\d")


def _phone(written: str) -> str:
    words = "plus " * written.startswith("+") + digits(written)
    return words.replace("eight zero zero", "eight hundred", 1) if re.match(r"(1.)?\(?800", written) else words


def _range(low: str, suffix: str, gap: str, high: str) -> str:
    """Write `to` for a dash, and leave the numbers to a later pass."""
    is_falling = (len(low.partition(".")[0]), low) > (len(high.partition(".")[0]), high)
    is_pause = gap and is_falling and not suffix and ":" not in low
    return f"{low}{suffix}" if low == high or is_pause else f"{low}{suffix} to"


def _parts(written: str, joint: str = "point") -> str:
    return f" {joint} ".join(map(number, written.split(".")))


def _fraction(whole: str, numerator: str, denominator: str, unit: str) -> str:
    if int(numerator) >= int(denominator):
        words = f"{whole and number(whole)} {number(numerator)} {number(denominator)}"
    elif whole:
        words = f"{number(whole)} and {fraction(numerator, denominator)}"
        words = words.replace("and one eighth", "and an eighth").replace("and one ", "and a ")
    else:
        words = fraction(numerator, denominator)
    return f"{words} {unit_after_fraction(unit, not whole)}"


def _vulgar_fraction(whole: str, sign: str, unit: str) -> str:
    numerator, denominator = unicodedata.normalize("NFKC", sign).split("⁄")
    return _fraction(whole, numerator, denominator, unit)


def _scientific(base: str, sign: str, power: str) -> str:
    return f"{number(base)} times ten to the {sign and 'minus'} {number(power)}"


def _plain(written: str) -> str:
    return year(written) if _LIKELY_YEAR.fullmatch(written) else number(written)


AFTER_WORDS = Pass(
    r"(?<!\w)(?=\d\d?(?:[-–]|(?:[a-z]{2}(?: of)?)? [JFMASOND])|[^\W\d]{2,9}+[.,]{0,2}+ \d|[vV]\d)",
    *NAMED_DATES,
    (
        r"((?i:version|release|section|chapter|figure|table|python)) (\d{1,4}(?:\.\d{1,4}){1,5})(?![\d%])",
        lambda word, parts: f"{word} {_parts(parts)}",
    ),
    (
        r"((?i:room|suite|flight|route|highway)) (\d{3,4})(?![\w%]|[.,]\d)",
        lambda word, written: f"{word} {in_pairs(written)}",
    ),
    (r"([A-Z]{2}) (?!\d\d000)(\d{5})(?![\w-]|[.,]\d)", lambda state, postcode: f"{state} {digits(postcode)}"),
    (r"[vV](\d{1,4}(?:\.\d{1,4}){1,5})(?!\d)", lambda parts: f"version {_parts(parts)}"),
    (
        r"((?i:call|calls|called|calling|dial|dialed)) (911|999|112)\b(?![.,]\d)",
        lambda verb, to: f"{verb} {digits(to)}",
    ),
)
"""This pass says the numbers whose reading depends on a word beside them."""

JOINED = Pass(
    r"(?<![\w.\-–/:])(?=[-(+−]|\d(?:[\d,.]{0,30}+(?: ?[-–−/(]| \d)|\d*+\.\d++\.\d))(?<!\d,)",
    *NUMERIC_DATES,
    (r"((?:\+?1[-. ])?(?:\(\d{3}\) ?|\d{3}[-.])\d{3}[-. ]\d{4}|\d{3} \d{3} \d{4})(?!\d)", _phone),
    (r"(\+\d{1,3}(?:[-. ]\(?\d{1,5}\)?){2,5}(?<=\d\d)|\+\d{8,15}|0\d{2,4}(?:[- ]\d{3,7}){1,3})(?![\d%])", _phone),
    (r"(\d{3}-(?!\d\d[05]0)\d{4}|\d{3}-\d\d-\d{4}|\d{5}-\d{4}|\d{4}(?:-\d{4}){3})(?![\d-])", digits),
    (r"([1-9]\d{0,2}(?: \d{3}){0,2} 000)(?!\d)", lambda grouped: grouped.replace(" ", ",")),
    (r"(\d{2,3})/(?=\d{2,3} ?mmHg)", lambda upper: f"{upper} over"),
    (r"(?<![%)…])[-−](?=[$€£]?\.?\d)", lambda: "minus"),
    (r"((?:1\d|20)\d\d)[-–](\d\d)(?![\d%]|[-–.,]\d)", lambda first, last: f"{year(first)} to {year(last)}"),
    (r"(1[0-4]\d\d)[-–](1\d\d[1-9])(?![\d-])", lambda first, last: f"{year(first)} to {year(last)}"),
    (rf"({NUMBER}) ?[-−] ?(?={NUMBER} ?=)", lambda first: f"{first} minus"),
)
"""This pass says dates, telephone numbers and signs, in which a dash is no range."""

RANGES = Pass(
    r"(?=\d)(?<![\w.\-–/:])(?<!\d,)(?=[^-–\0]{1,30}+[-–])",
    (
        rf"({_RANGE_END})({_SUFFIX})(?:[-–]|( )[-–] )(?={CURRENCY}?({_RANGE_END})(?![-–.]?\d))",
        _range,
    ),
)

NUMBERS = Pass(
    r"(?=[\d.$£¥€₩-₿¼-¾⅐-⅞]|[A-Z][A-Zs$])",
    # The first three rules are only short cuts for what is commonest.
    (rf"(?<![\w'’])({NUMBER})(?=[,.;?!] | [\n\0]| (?:and|or|to|in|of|the) | (?!{SCALE})[a-z]{{5}})", _plain),
    (rf"(?<!\w)({NUMBER})%(?![\w/])", lambda written: f"{number(written)} percent"),
    (r"(?<=[A-Z])(\d)(?=[,.?]? [a-z]{3})", number),
    *MONEY,
    *TIMES,
    (r"((?:\d{1,3}\.){3}\d{1,3})(?!\.?\d)", lambda address: _parts(address, "dot")),
    (r"(\d++(?:\.\d++){2,}+)", _parts),
    (rf"({INTEGER})(?i:st|nd|rd|th)(s?)\b", lambda written, ending: ordinal(written) + ending),
    (rf"(?<![/\w])(?:(\d{{1,3}})[ -])?(\d\d?)[/⁄]{_DENOMINATORS}(?:rds?|ths?)?(?![\d/]){_UNIT_AFTER}", _fraction),
    (rf"(?:(\d{{1,3}}) ?)?({_VULGAR}){_UNIT_AFTER}", _vulgar_fraction),
    (r"(\d)['’′] ?(\d\d?)(?:[\"”″]|'')", lambda feet, inches: f"{number(feet)} foot {number(inches)}"),
    (r"(\d{1,3}):(?=\d)", lambda first: f"{number(first)} to"),
    (rf"(?<![^\W\d])(?!0x)({NUMBER})(?:x| x )(?=\d)", lambda first: f"{_plain(first)} by"),
    (rf"(?<!\w)({NUMBER})[eE](-?)\+?(\d\d?)\b", _scientific),
    (r"(?<![^\W\d])(?<!\.)(\d{3,4})s\b", lambda written: plural(in_pairs(written).removeprefix("one "))),
    *MEASURES,
    (r"(?<=[^\W\d])(\d++)(?![.,]\d)", in_pairs),
    (r"(\d++)(?=[^\W\d])", in_pairs),
    (rf"({NUMBER})", _plain),
)
"""After this pass no digit is left."""
