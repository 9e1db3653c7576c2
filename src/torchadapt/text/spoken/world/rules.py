"""These rules write the numbers and symbols of any language that has numerals as they are said."""

import re
from collections.abc import Callable, Iterable
from functools import cache, lru_cache

from ...units import UNSPACED
from .customs import CURRENCY_CODES, CUSTOMS, JOINED, OTHER_WRITING, Customs
from .figures import DOTTED_DATE, Figures
from .grammar import dotted_form, form_before, german_form, is_two_of_something
from .marks import with_whole_words
from .numerals import COUNTING, library_code, numerals

_GAP = "[ \u00a0\u2009\u202f]?"
_NO_LETTER = rf"(?![^\W\d_{UNSPACED}\uac00-\ud7af])"  # Chinese, Japanese and Korean go on without a space.
_SCALE = (
    r"(?i:[mb]il+(?:[ijy]?[oó]e?n|[ij]ard|h[ãõ])\w*|(?:mil|mio|mrd|juta|млн|млрд)\b|(?:тыс|миллион|миллиард)\w*)"
    "|लाख|करोड़|[万萬亿億兆千만억조]+"
)
_AFTER_MILLIONS = {"ca": "de", "es": "de", "fr": "de", "it": "di", "pt": "de"}
_REACH = 40  # So many characters on either side of a figure are its context.
_WORD_BEFORE, _WORD_AFTER = re.compile(r"[\w#<\[&+-]*$"), re.compile(r"[\w>\]&+-]*")
_ADDRESS = re.compile(r"(?:https?://|www\.)[!-~]+|(?<![\w.+-])[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+", re.ASCII)
_TURKISH_SUFFIX = re.compile(r"['’][a-zçğıöşü]+(?![\w'’])")
_JOINT = "\u2060"  # This marks an apostrophe that goes, since a suffix is written onto a number's word without one.

IsKept = Callable[[str], bool]


def _any_of(texts: Iterable[str]) -> str:
    """Return a pattern for the longest of these texts. One that ends in a letter must end its word."""
    ordered = sorted(texts, key=lambda text: (-len(text), text))
    return "|".join(re.escape(text) + (_NO_LETTER if text[-1].isalpha() else "") for text in ordered) or "(?!)"


class _Reader:
    """A reader says the text of `language` in the writing that the library knows as `code`."""

    def __init__(self, language: str, code: str) -> None:
        self._language, self._numerals = language, numerals(code)
        self._customs = customs = CUSTOMS.get(code, Customs())
        self._figures = Figures(language, self._numerals, customs.dot)
        self._units = dict(customs.units)
        self._units |= {name: self._units[sign] for name, sign in CURRENCY_CODES.items() if sign in self._units}
        self._signs = {"&": customs.ampersand, "＆": customs.ampersand, "+": customs.plus}
        self._edge = "" if language in JOINED else " "
        self._said = lru_cache(maxsize=1 << 16)(self._expression)

        figure, leading = self._figures.pattern, set(self._units) - {"°"}
        if language != "tr":
            leading -= {"%", "％", "٪"}
        first = re.escape("".join(sorted({name[0] for name in leading} | set("-−&＆+%％٪"))))
        hours = "[:h]" if language in ("fr", "pt") else "[:：]"
        spaced_hours = r"| h " if language == "fr" else ""
        leaders = "|".join((r"(?<!\w)" if name[0].isalpha() else "") + re.escape(name) for name in sorted(leading))
        self._pattern = re.compile(
            rf"(?=[\d{first}])(?:"
            rf"(?P<date>\d{{4}}-[01]\d-[0-3]\d|[0-3]?\d/[01]?\d/\d{{4}})(?!\d)"
            rf"|(?<![\d:])(?P<hour>[01]?\d|2[0-4])(?:{hours}{spaced_hours})(?P<minute>[0-5]\d)(?![\d]|:\d)"
            rf"(?: (?:Uhr|uur)\b)?"
            rf"|(?P<minus>(?<![^ \n(])[-−])?(?:(?P<leader>{leaders or '(?!)'}){_GAP})?"
            rf"(?:(?<![\d][-–])(?P<start>{figure})(?:[-–~～〜]| – )(?=\d+(?:[.,]\d+)?(?![-\d]|[.,]\d)))?"
            rf"(?P<figure>{figure})"
            rf"(?:(?P<ending>{_any_of(customs.endings)})"
            rf"|(?(leader)(?:{_GAP}(?P<scale>{_SCALE}))?"
            rf"|(?:{_GAP}(?P<unit>{_any_of(self._units)})(?P<celsius>(?<=°) ?C{_NO_LETTER})?)?))"
            rf"|(?P<sign>[&＆+])|(?P<lone>[€£]|(?<=[^\W\d_] )[$¥%](?![^\s.,;:!?)])))"
        )

    def _with_unit(self, number: str, unit: str, figure: str | None) -> str:
        """Put a unit to the words of a number, in the form that its `figure` asks for."""
        forms = unit.lstrip("*").split("/")
        amount = self._figures.amount(figure) if figure else None
        category = "many" if amount is None else self._numerals.plural_category(amount)
        is_fraction = amount is not None and amount != amount.to_integral_value()
        if category == "one":
            word = forms[0]
        elif len(forms) == 3 and (category == "few" or is_fraction):
            word = forms[1]
        else:
            word = forms[-1]
        return word.format(number) if "{}" in word else self._figures.joined(number, word)

    def _quantity(self, start: str, figure: str, scale: str, symbol: str, form: str) -> str:
        figures, unit = self._figures, self._units.get(symbol, "")
        is_money = bool(unit) and symbol not in "%％٪°"
        if is_money or symbol == "°" or (unit and self._language == "de"):
            form = "cardinal-feminine" if unit.startswith("*") else "cardinal-masculine"
        parts = figures.parts(figure)
        if is_money and parts and len(parts[1]) == 2 and not (start or scale) and self._language not in JOINED:
            whole, cents = parts[0], int(parts[1])
            words = self._with_unit(figures.whole(whole, form), unit, whole)
            return figures.joined(words, self._numerals.of(cents) if cents else "")
        words = figures.joined(figures.said(figure, form), scale)
        if scale and scale.lower() != "mil":
            words = figures.joined(words, _AFTER_MILLIONS.get(self._language, ""))
        if start:
            low, high = figures.amount(start), figures.amount(figure)
            is_range = low is not None and high is not None and low < high and int(start[0]) + (len(start) == 1) > 0
            words = f"{figures.said(start, form)} {self._customs.to if is_range else ''} {words}"
        return self._with_unit(words, unit, None if scale else figure) if unit else words

    def _time(self, hour: int, minute: int) -> str:
        clock, minutes = self._customs.clock, self._numerals.of(minute) if minute else ""
        form = {"de": "cardinal-masculine", "fr": "cardinal-feminine"}.get(self._language, COUNTING)
        hours = self._numerals.of(hour, form)
        if "{}" in clock:
            return hours + (clock.format(minutes) if minute else clock[0])
        if len(clock) < 3 and not minute:  # This is the word for "and".
            return hours
        return f"{hours} {clock.split('/')[0 if hour < 2 else -1]} {minutes}"

    def _expression(self, groups: tuple[str, ...], form: str) -> str:
        """Say what the groups of a match hold, with a bare number in this `form`."""
        date, hour, minute, minus, leader, start, figure, ending, scale, unit, celsius, sign, lone = groups
        if sign or lone:
            return f" {self._signs[sign] if sign else self._with_unit('', self._units.get(lone, ''), None)} "
        if date:
            return self._figures.date(date)
        if hour:
            return self._time(int(hour), int(minute))
        if form == "digits":
            return self._customs.to.join(self._figures.digit_by_digit(year) for year in (start, figure) if year)
        words = self._quantity(start, figure, scale, leader or unit, self._customs.endings.get(ending, form))
        scale_name = "Celsius" if celsius and self._language in ("de", "es", "fr", "it", "nl", "pt") else ""
        return self._figures.joined(self._numerals.minus if minus else "", words, scale_name)

    def _form(self, match: re.Match[str], before: str, after: str) -> str:
        """Return the form that the words around a bare number ask for."""
        figure, language = match["figure"], self._language
        if language == "de" and DOTTED_DATE.fullmatch(figure):
            return german_form(before) or "ordinal-r"
        if not figure.isdecimal() or len(figure) > 4:
            return COUNTING
        if language in ("zh", "yue") and len(figure) == 4 and after.lstrip(" ").startswith("年"):
            return "digits" if figure[0] in "12１２" and (match["start"] or "0").isdecimal() else COUNTING
        is_dotted = self._customs.dotted and after.startswith(". ")
        if is_dotted and (form := dotted_form(language, self._customs.dotted, figure, before, after[2:])):
            return form
        if self._customs.before and (form := form_before(language, self._customs.before, int(figure), after)):
            return form
        return self._figures.form_of_year(int(figure))

    def _replacement(self, match: re.Match[str], is_kept: IsKept) -> str:
        text, (start, end) = match.string, match.span()
        before, after = text[max(start - _REACH, 0) : start], text[end : end + _REACH]
        if before[-1:].strip() or after[:1].isalpha():
            head, tail = _WORD_BEFORE.search(before.rpartition(" ")[2]), _WORD_AFTER.match(after)
            word = f"{head[0] if head else ''}{match[0]}{tail[0] if tail else ''}"
            if word != match[0] and any(map(str.isalpha, word)) and is_kept(word):
                return match[0]
        if self._edge and match[0].isdecimal() and is_kept(match[0]):  # The vocabulary has only the digits.
            return match[0]
        if match[0] == "2" and self._language == "zh" and is_two_of_something(before, after):
            return "两" if self._customs is CUSTOMS["zh"] else "兩"
        is_bare = match.lastgroup == "figure" and not match["leader"]
        words = self._said(match.groups(""), self._form(match, before, after) if is_bare else COUNTING)
        # Without a space, Latin letters would run into the number.
        left = " " if before[-1:].isascii() and before[-1:].isalnum() else self._edge
        right = " " if after[:1].isascii() and after[:1].isalnum() else self._edge
        if before.endswith(("'", "’")) and before[-2:-1].isalpha():  # This is an elision, as in `l'8 marzo`.
            left = ""
        if self._language in ("tr", "az") and _TURKISH_SUFFIX.match(after):
            right = _JOINT
        return f"{left}{words}{right}"

    def _address(self, match: re.Match[str]) -> str:
        address = match[0].split("://", 1)[-1]
        address = re.sub(r"\.(?=\w)", f" {self._customs.dot} ", address).replace("@", f" {self._customs.at} ")
        return " " + re.sub("[-%&+]", " ", address) + " "

    def said(self, text: str, is_kept: IsKept) -> str:
        if self._customs.dot and ("@" in text or "://" in text or "www." in text):
            text = "\n".join(
                _ADDRESS.sub(self._address, line) if "@" in line or "://" in line or "www." in line else line
                for line in text.split("\n")
            )
        text = self._pattern.sub(lambda match: self._replacement(match, is_kept), text.replace("℃", "°C"))
        return text.replace(f"{_JOINT}'", "").replace(f"{_JOINT}’", "")


_reader = cache(_Reader)


def said(language: str, text: str, is_kept: IsKept) -> str:
    """Write the numbers and symbols of `text` as words of `language`, which must have numerals."""
    language = library_code(language)
    text, usual = with_whole_words(language, text), _reader(language, language)
    if language not in OTHER_WRITING:
        return usual.said(text, is_kept)
    code, evidence = OTHER_WRITING[language]
    shows, other = re.compile(evidence).search, _reader(language, code)
    return "\n".join((other if shows(line) else usual).said(line, is_kept) for line in text.split("\n"))
