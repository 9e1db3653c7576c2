"""Numbers become words here, by the rules of the Unicode CLDR as `unicode-rbnf` applies them."""

from decimal import Decimal
from functools import cache, lru_cache

COUNTING = "numbering"
"""This form of a number is the one used in counting. The others are named as in the CLDR, without `spellout-`."""

_LIBRARY_CODES = {"nb": "no", "tl": "fil", "iw": "he", "in": "id", "cmn": "zh"}
_CLEANED = {0xAD: None, 0x200B: " ", ord(","): None}
# The library lacks these words for the decimal mark and the minus sign, or has what is not said.
_POINTS = {"ja": "点", "ru": "запятая", "az": "vergül"}
_MINUSES = {"ko": "마이너스", "ee": ""}
# The library drops the word for "thousand" from some numbers of these languages.
_THOUSANDS = {"lt": "tūkstančių", "ga": "míle"}


def library_code(language: str) -> str:
    """Return the code under which the library has a language that has several."""
    return _LIBRARY_CODES.get(language, language)


def has_numerals(language: str) -> bool:
    """Tell whether the numbers of a language can be said."""
    from unicode_rbnf import RbnfEngine

    return library_code(language) in RbnfEngine.get_supported_languages()


class Numerals:
    """These are the number words of the language that the library knows as `code`."""

    def __init__(self, code: str) -> None:
        from unicode_rbnf import RbnfEngine
        from unicode_rbnf.engine import RbnfSpecialRule

        self._code, self._engine = code, RbnfEngine.for_language(code)
        self.of = lru_cache(maxsize=1 << 16)(self._of)
        rulesets = self._engine.rulesets

        def word_in(kind: RbnfSpecialRule) -> str:
            rule = rulesets[f"spellout-{COUNTING}"].find_special_rule(kind, rulesets)
            text = "".join(getattr(part, "text", "") for part in rule.parts) if rule else ""
            return text.translate(_CLEANED).strip()

        self.point = _POINTS.get(code, word_in(RbnfSpecialRule.IMPROPER_FRACTION))
        self.minus = _MINUSES.get(code, word_in(RbnfSpecialRule.NEGATIVE_NUMBER))
        self.digits = [self.of(digit).replace("〇", "零") for digit in range(10)]

    def _from_library(self, number: int, form: str) -> str:
        """Return the library's words, or nothing if it has no rule or falls back on digits."""
        from unicode_rbnf.engine import RbnfError

        try:
            words = "".join(self._engine.iter_format_number(number, f"spellout-{form}"))
        except (RbnfError, RecursionError):
            return ""
        return "" if any(map(str.isdecimal, words)) else " ".join(words.translate(_CLEANED).split())

    def _of(self, number: int, form: str = COUNTING) -> str:
        """Return a number in this `form`, or else as it is counted, or else digit by digit."""
        words = self._from_library(number, form)
        if self._code in ("ru", "uk") and 1000 <= number < 2000:  # "One" is written before "thousand", but not said.
            words = words.removeprefix("одна ")
        if form != COUNTING:
            return words or self.of(number)
        thousands, rest = divmod(number, 1000)
        if self._code in _THOUSANDS and thousands % 1000 and thousands % 10 == 0:
            head, word = self._from_library(thousands * 1000, form), _THOUSANDS[self._code]
            if not head.endswith(word):
                return f"{head} {word} {self.of(rest) if rest else ''}".strip()
        return words.replace("〇", "零") or " ".join(self._from_library(int(digit), form) for digit in str(number))

    def plural_category(self, amount: Decimal) -> str:
        """Return the CLDR's name for the form that a noun takes after an amount, such as `one` or `few`."""
        from unicode_rbnf.plural_rules import get_plural_category

        return get_plural_category(self._code, amount)


numerals = cache(Numerals)
