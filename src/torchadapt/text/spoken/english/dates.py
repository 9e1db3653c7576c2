"""These rules say dates and times."""

from ..rewriting import Rule, any_of
from .amounts import SCALE
from .numerals import cardinal, in_pairs, last_pair, ordinal, plural, year

_NAMES = "January February March April May June July August September October November December"
_MONTHS = _NAMES.split()
_BY_START = {month[:3].lower(): month for month in _MONTHS}
_WRITTEN = [*_MONTHS, *(month[:3] for month in _MONTHS), "Sept"]
_CAPITALISED = rf"({any_of([*_WRITTEN, *map(str.upper, _WRITTEN)])})(?![^\W\d])\.?"
_MONTH = rf"({any_of([*_WRITTEN, *map(str.upper, _WRITTEN), *map(str.lower, _MONTHS)])})\b\.?"
_DAY, _MONTH_NUMBER = r"(3[01]|[12]\d|0?[1-9])", r"(1[0-2]|0?[1-9])"
_ENDS = rf"(?![\w%]|[.,:/]\d| {SCALE}\b| percent)"
_YEAR = r"((?:1\d|20)\d\d)"
_HALF_OF_DAY = r" ?([apAP])\.?[mM]\b"


def _month(written: str) -> str:
    return _MONTHS[int(written) - 1] if written.isdecimal() else _BY_START[written[:3].lower()]


def _month_first(month: str, day: str, in_year: str = "") -> str:
    return f"{_month(month)} {ordinal(day)} {in_year and year(in_year)}"


def _day_first(day: str, month: str, in_year: str = "") -> str:
    return f"the {ordinal(day)} of {_month(month)} {in_year and year(in_year)}"


def _time(hours: str, minutes: str, seconds: str = "", half: str = "") -> str:
    words = cardinal(int(hours))
    if int(minutes or 0):
        words += f" {last_pair(minutes)}"
    elif not half:
        words += " o'clock" if 1 <= int(hours) <= 12 else " hundred"
    if int(seconds or 0):
        words += f" and {cardinal(int(seconds))} second{'s' if int(seconds) > 1 else ''}"
    return f"{words} {half} m" if half else words


NAMED_DATES: list[Rule] = [
    (
        rf"{_MONTH} {_DAY}(?:st|nd|rd|th)?(?: ?[-–] ?| to ){_DAY}(?:st|nd|rd|th)?{_ENDS}",
        lambda month, first, last: f"{_month_first(month, first)} to {ordinal(last)}",
    ),
    (rf"{_MONTH} {_DAY}(?:st|nd|rd|th)?(?:,? ?(?<!\d){_YEAR})?{_ENDS}", _month_first),
    (rf"{_CAPITALISED},? {_YEAR}{_ENDS}", lambda month, in_year: f"{_month(month)} {year(in_year)}"),
    (
        rf"(?:[Tt]he )?{_DAY}[-–]{_DAY} {_CAPITALISED}",
        lambda first, last, month: f"the {ordinal(first)} to {_day_first(last, month)}",
    ),
    (rf"(?<![.,:]){_DAY}-{_CAPITALISED}-(\d{{4}}|\d\d)\b", _day_first),
    (rf"(?:[Tt]he )?(?<![.,:]){_DAY} {_CAPITALISED}(?! \d\d?\b)(?:,? {_YEAR}{_ENDS})?", _day_first),
    (
        rf"{_DAY}(?:st|nd|rd|th) (of )?{_CAPITALISED}",
        lambda day, of, month: f"{ordinal(day)} {of} {_month(month)}",
    ),
    (
        rf"([Ii]n|[Ss]ince|[Uu]ntil|[Yy]ear|AD) (1[0-4]\d\d){_ENDS}(?![-–])",
        lambda word, in_year: f"{word} {year(in_year)}",
    ),
]

NUMERIC_DATES: list[Rule] = [
    (
        rf"{_YEAR}[-/](1[0-2]|0[1-9])[-/](3[01]|[12]\d|0[1-9])(?:T(?=\d)|(?!\w))",
        lambda in_year, month, day: _month_first(month, day, in_year),
    ),
    (rf"{_MONTH_NUMBER}/{_DAY}/(\d{{4}}|\d\d)(?![\w/])", _month_first),
    (rf"{_MONTH_NUMBER}-{_DAY}-{_YEAR}\b", _month_first),
    (rf"{_DAY}/{_MONTH_NUMBER}/(\d{{4}}|\d\d)(?![\w/])", _day_first),
    (rf"{_DAY}[.-]{_MONTH_NUMBER}[.-]{_YEAR}(?!\w|\.\d)", _day_first),
]

TIMES: list[Rule] = [
    (rf"(?<![^\W\d])(1[0-2]|0?\d)(?:[:.]([0-5]\d)(?::([0-5]\d))?)?{_HALF_OF_DAY}", _time),
    (r"(2[0-4]|[01]?\d):([0-5]\d)(?::([0-5]\d))?(?!\d)(?: o['’]clock)?", _time),
    (r"(?<![^\W\d])((?:1\d|20)\d0|[1-9]0)s\b", lambda decade: plural(in_pairs(decade))),
    (r"(?<![^\W\d])((?:1\d|20)[013-9]0|1\d20|[1-9]0)['’]s\b", lambda decade: plural(in_pairs(decade))),
    (r"(?<=['’])(0\d)\b", year),
    (r"(\d{3,4}) ?(BCE?|AD|CE)\b", lambda in_year, era: f"{in_pairs(in_year)} {' '.join(era)}"),
]
