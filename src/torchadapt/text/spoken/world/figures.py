"""A figure is a run of digits with the marks between them. It is read here by the habits of one language."""

import re
from decimal import Decimal

from .customs import DECIMAL_COMMA, JOINED, WHOLE_DECIMALS, YEARS_IN_HUNDREDS
from .numerals import COUNTING, Numerals

_GROUPING = re.compile("[ \u00a0\u2009\u202f'’٬，]")
_LONGEST_GROUPED, _LONGEST_PLAIN = 15, 9  # Anything longer is a code, which is said digit by digit.
_POINTED = re.compile(r"(\d+|[^0\D]\d{0,2}(?:,\d{3})+|[^0\D]\d?(?:,\d\d)+,\d{3})(?:\.(\d+))?")
_WITH_COMMA = re.compile(r"(\d+|[^0\D]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?")
_NETWORK_ADDRESS = re.compile(r"\d{1,3}(?:\.[12]\d\d){3}")
DOTTED_DATE = re.compile(r"[0-3]?\d\.[01]?\d\.(?:19|20)\d\d")


class Figures:
    """This says figures in `language`. `dot` is its word for the stop in a version or an address."""

    def __init__(self, language: str, numerals: Numerals, dot: str) -> None:
        self._numerals, self._dot = numerals, dot
        self._has_comma, self._has_whole_decimals = language in DECIMAL_COMMA, language in WHOLE_DECIMALS
        self._has_years = language in YEARS_IN_HUNDREDS
        self._space = "" if language in JOINED else " "
        spaces = " \u00a0\u2009\u202f" if self._has_comma else "\u00a0\u2009\u202f"
        grouped = rf"[1-9]\d{{0,2}}(?:[{spaces}'’]\d{{3}}(?!\d))+|[１-９]\d{{0,2}}(?:，\d{{3}}(?!\d))+"
        self.pattern = rf"(?:{grouped}|\d+)(?:[.,．٫٬]\d+)*"

    def joined(self, *words: str) -> str:
        """Put words together, with a space where the language has one."""
        return self._space.join(filter(None, words))

    def digit_by_digit(self, digits: str) -> str:
        return self.joined(*(self._numerals.digits[int(digit)] for digit in digits))

    def whole(self, digits: str, form: str = COUNTING, longest: int = _LONGEST_PLAIN) -> str:
        """Say digits as one number, unless their length or a leading zero shows that they are a code."""
        if len(digits) > longest or (len(digits) > 1 and int(digits[0]) == 0):
            return self.digit_by_digit(digits)
        return self._numerals.of(int(digits), form)

    def parts(self, figure: str) -> tuple[str, str] | None:
        """Return the digits before and after the decimal mark, or None if the figure is not one number."""
        figure = _GROUPING.sub("", figure).replace("．", ".")
        if "٫" in figure:
            figure = figure.replace("٫", "," if self._has_comma else ".")
        native, foreign = (_WITH_COMMA, _POINTED) if self._has_comma else (_POINTED, _WITH_COMMA)
        match = native.fullmatch(figure)
        if not match and (("," in figure and "." in figure) or figure.count(",") > 1):
            match = foreign.fullmatch(figure)
        if not match or _NETWORK_ADDRESS.fullmatch(figure):
            return None
        return match[1].replace(",", "").replace(".", ""), match[2] or ""

    def amount(self, figure: str) -> Decimal | None:
        """Return the value of a figure, if it is one number of a sayable size."""
        parts = self.parts(figure)
        if not parts or max(map(len, parts)) > _LONGEST_GROUPED:
            return None
        return Decimal(".".join(filter(None, parts)))

    def date(self, written: str, form: str = COUNTING) -> str:
        """Say the three numbers of a date in their order, with the day and the month in this `form`."""
        numbers = map(int, re.split("[-/.]", written))
        return " ".join(self._numerals.of(n, self.form_of_year(n) if n > 99 else form) for n in numbers)

    def form_of_year(self, number: int) -> str:
        """Return the form of a number that may be a year."""
        return "numbering-year" if self._has_years and 1100 <= number < 2000 else COUNTING

    def said(self, figure: str, form: str = COUNTING) -> str:
        """Say a figure: a whole number in this `form`, a decimal, a date, a version or a list."""
        if figure.isdecimal():
            return self.whole(figure, form)
        if parts := self.parts(figure):
            whole, decimals = parts
            if not decimals:
                return self.whole(whole, form, _LONGEST_GROUPED)
            is_number = self._has_whole_decimals and len(decimals) <= 3
            after = self.whole(decimals) if is_number else self.digit_by_digit(decimals)
            return self.joined(self.whole(whole, COUNTING, _LONGEST_GROUPED), self._numerals.point, after)
        if DOTTED_DATE.fullmatch(figure):
            return self.date(figure, form)
        runs = re.findall(r"\d+|[.．]", figure)
        return " ".join(self.whole(run) if run.isdecimal() else self._dot for run in runs)
