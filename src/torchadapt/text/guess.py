"""A legacy encoding is guessed only where the result reads as its language.

General detectors are unsure about a few lines, and must name something. Here each of six encodings has a test that
its own language passes and garbled text fails, and anything but exactly one pass is no guess.
"""

import re
from collections.abc import Callable
from contextlib import suppress

_SAMPLE_BYTES = 1 << 16
_ASCII = re.compile(r"[\x00-\x7f]+")
_CJK_MARKS = "\u2010-\u203b\u3000-\u303f\uff01-\uff5e\u00b7\u30fb"


def _share(pattern: str, text: str) -> float:
    """Return the length of the pattern's matches as a share of the characters outside ASCII."""
    return sum(map(len, re.findall(pattern, text))) / max(len(_ASCII.sub("", text)), 1)


def _is_western(text: str) -> bool:
    runs = _share(r"[À-ÿ]{4,}|[À-ÿ]{2}[^\x00-\x7f’”»…\xa0]+|[à-ÿ][À-Þ]", text)
    symbols = _share(r"(?<=[^\W\d])[†‡ˆ‰˜¡-©¬¯±³µ¶¸¹¼-¿×÷ƒ‚„‹](?=[^\W\d])|[†‡ˆ˜¦¨¬¯¸ƒ¤]", text)
    czech, turkish = "ø" in text and re.search("[ìùý]", text), re.search("[ðþ]", text) and re.search("[çü]", text)
    latin = len(re.findall("[A-Za-z]", text)) >= len(re.findall("[À-ÿ]", text))
    return runs < 0.1 and symbols < 0.03 and latin and not czech and not turkish


def _is_russian(text: str) -> bool:
    within_latin = _share(r"(?<=[A-Za-z])[А-я]+|[А-я]+(?=[A-Za-z])|[а-я][А-Я]", text)
    common, in_words = _share("(?i)[оеаинтсрвлкмдпуяі]", text), _share("[А-яЁёІіЇїЄєЎў]{3,}", text)
    return within_latin < 0.03 and common > 0.68 and in_words > 0.6


def _share_in_rows(text: str, encoding: str, first: int, last: int) -> float:
    """Return the share of the characters outside ASCII that the encoding's standard core has in these rows."""
    codes = [character.encode(encoding, "ignore") for character in _ASCII.sub("", text)]
    return sum(len(code) == 2 and first <= code[0] <= last for code in codes) / max(len(codes), 1)


def _is_unbroken(text: str) -> bool:
    """Tell whether the characters outside ASCII mostly stand in runs.

    Misread accented letters come out as single CJK characters within Latin words.
    """
    return _share(r"[^\x00-\x7f]{2,}", text) > 0.5


def _is_chinese(text: str) -> bool:
    common = _share_in_rows(text, "gb2312", 0xB0, 0xD7) + _share(f"[{_CJK_MARKS}]", text)
    return _is_unbroken(text) and common > 0.85 and _share_in_rows(text, "gb2312", 0xC9, 0xD7) > 0.1


def _is_japanese(text: str) -> bool:
    return _is_unbroken(text) and _share("[ぁ-ヶー]", text) > 0.15 and _share(f"[ぁ-ヶー一-鿿{_CJK_MARKS}]", text) > 0.9


def _is_korean(text: str) -> bool:
    return _is_unbroken(text) and _share_in_rows(text, "euc_kr", 0xB0, 0xC8) + _share(f"[{_CJK_MARKS}]", text) > 0.95


_TESTS: dict[str, Callable[[str], bool]] = {
    "cp1252": _is_western,
    "cp1251": _is_russian,
    "gb18030": _is_chinese,
    "cp932": _is_japanese,
    "euc_jp": _is_japanese,
    "cp949": _is_korean,
}
NAMES = {
    "cp1252": "Windows-1252",
    "cp1251": "Windows-1251",
    "gb18030": "GBK",
    "cp932": "Shift-JIS",
    "euc_jp": "EUC-JP",
    "cp949": "CP949",
}


def sample_of(data: bytes) -> bytes:
    """Return whole lines or words from where the bytes outside ASCII start."""
    found = re.search(rb"[\x80-\xff]", data)
    start = max(0, found.start() - 200) if found else 0
    sample = data[start : start + _SAMPLE_BYTES]
    return sample[: max(sample.rfind(b"\n"), sample.rfind(b" ")) + 1] or sample


def guess_encoding(sample: bytes) -> str | None:
    """Return the only encoding in which `sample` reads well, or None."""
    passed = []
    for encoding, reads_well in _TESTS.items():
        with suppress(UnicodeDecodeError):
            if reads_well(sample.decode(encoding)):
                passed.append(encoding)
    return passed[0] if len(passed) == 1 else None


def suggest_encoding(sample: bytes) -> str:
    """Name a likely encoding for an error message. It is never used for reading."""
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "cp1252"
