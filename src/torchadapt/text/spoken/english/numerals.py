"""These functions say digits in English, in the American way: without `and` after `hundred`."""

from functools import lru_cache

INTEGER = r"(?:\d{1,3}(?:,\d{3}){1,6}+(?!\d)|\d\d?(?:,\d\d){1,3},\d{3}(?!\d)|\d++)"
NUMBER = rf"(?:{INTEGER}(?:\.\d++)?+|(?<![\w.])\.\d++)"

_SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen "
    "eighteen nineteen"
)
_BELOW_TWENTY = _SMALL.split()
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_POWERS = {10**15: "quadrillion", 10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth"}
_ORDINALS |= {"eight": "eighth", "nine": "ninth", "twelve": "twelfth"}
_MOST_DIGITS = 18
_MOST_UNGROUPED_DIGITS = 9  # A longer number without commas is a code, unless it is round.
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50}


@lru_cache(maxsize=4096)
def cardinal(value: int) -> str:
    if value < 20:
        return _BELOW_TWENTY[value]
    if value < 100:
        head, rest = _TENS[value // 10 - 2], value % 10
    else:
        power = next((power for power in _POWERS if power <= value), 100)
        head, rest = f"{cardinal(value // power)} {_POWERS.get(power, 'hundred')}", value % power
    return f"{head} {cardinal(rest)}" if rest else head


def digits(written: str) -> str:
    """Say each digit by itself, and nothing else."""
    return " ".join(_BELOW_TWENTY[int(character)] for character in written if character.isdecimal())


@lru_cache(maxsize=4096)
def number(written: str) -> str:
    """Say a match of `NUMBER`."""
    whole, _, decimals = written.partition(".")
    bare = whole.replace(",", "")
    is_long = len(whole) > _MOST_UNGROUPED_DIGITS and whole == bare and not whole.endswith("000")
    is_code = is_long or len(bare) > _MOST_DIGITS or bare.startswith("0")
    words = digits(bare) if is_code or not bare else cardinal(int(bare))
    return f"{words} point {digits(decimals)}".lstrip() if decimals else words


def ordinal(written: str) -> str:
    *head, last = number(written.lstrip("0") or "0").split()
    return " ".join([*head, _ORDINALS.get(last) or (last[:-1] + "ieth" if last.endswith("y") else last + "th")])


def plural(words: str) -> str:
    return words[:-1] + "ies" if words.endswith("y") else words + ("es" if words.endswith("x") else "s")


def last_pair(written: str) -> str:
    """Say two digits as at the end of a year or a time: `oh five`."""
    value = int(written)
    return cardinal(value) if value >= 10 else f"oh {cardinal(value)}" if value else "hundred"


def in_pairs(written: str) -> str:
    """Say digits as in a year or a model's name: `nineteen oh five`, `three eighty`. Many are said one by one."""
    if len(written) > 4:
        return number(written) if written.endswith("000") else digits(written)
    if len(written) < 3 or written.startswith("0") or (written[1:3] == "00" and len(written) == 4):
        return number(written)
    return f"{cardinal(int(written[:-2]))} {last_pair(written[-2:])}"


def year(written: str) -> str:
    """Say a year of two or four digits."""
    return in_pairs(written) if len(written) > 2 else last_pair(written) if int(written) else "two thousand"


def fraction(numerator: str, denominator: str) -> str:
    is_one = int(numerator) == 1
    if int(denominator) == 2:
        return f"{number(numerator)} {'half' if is_one else 'halves'}"
    part = "quarter" if int(denominator) == 4 else ordinal(denominator).removeprefix("one ")
    return f"{number(numerator)} {part if is_one else part + 's'}"


def roman(written: str) -> str:
    """Return the digits of a well-formed Roman numeral below ninety."""
    values = [_ROMAN[letter] for letter in written]
    signed = (-value if value < following else value for value, following in zip(values, [*values[1:], 0], strict=True))
    return str(sum(signed))
