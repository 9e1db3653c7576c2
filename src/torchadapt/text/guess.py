"""A legacy encoding is guessed only where the result reads as its language.

General detectors are unsure about a few lines, and must name something. Here each of six encodings has a test that
its own language passes and garbled text fails, and anything but exactly one pass is no guess. A few
characters pass such tests by chance, so they must also be among their language's commonest.
"""

import re
from collections.abc import Callable
from contextlib import suppress

from ..base.errors import quote

_SAMPLE_BYTES = 1 << 16
_ASCII = re.compile(r"[\x00-\x7f]+")
_CJK_MARKS = "\u2010-\u203b\u3000-\u303f\uff01-\uff5e\u00b7\u30fb"
_LONG_SAMPLE = 40
_COMMONEST = {
    "gb18030": (
        "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里"
        "用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心她本前开但因只从想实"
        "日者意无力它与长把机十第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应向头文体新见被利"
        "二等产或己身果加月话合回特代内信表化老给世位次度门任常先海通教儿原东声提立及比员解水名真论处走义各入"
        "几口认条平系气题活更别打女变四总何电数安少报才结反受目太量再感建务做接必场件计管期市直资命山金指许统"
        "区保至形便空决治展科司五基书非则听白界达光放强即像难且权思完设式色路记南品住告类求据程北边张该交规万"
        "取望觉术领共确传师观清今切院让识候带导争运请吗呢吧谢语音"
    ),
    "cp949": (
        "이다는에의을가고하지한로서기은를사도어리자시대나아인수일해있그정들으적부라구보전니상게요제것주만과장"
        "스내면거우여성소국원동화했었되계문마연경신러무위중학없공와생습않모비오조회말관세야할미개간음까실트치"
        "려히분유방안저터데된던드같물선때용진재발행합입감네녕날좋람늘금잘많알더두또및년월"
    ),
    "cp1251": "оеаинтсрвлкмдпуяіОЕАИНТСРВЛКМДПУЯІ",
}
# A short sample needs this many of its language's commonest characters, and this share of them.
_EVIDENCE = {"gb18030": (4, 0.45), "cp949": (5, 0.6), "cp1251": (9, 0.68)}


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


def _is_certain(text: str, encoding: str) -> bool:
    """Tell whether text that passed the encoding's test, and no other, is evidence enough."""
    foreign = _ASCII.sub("", text)
    if encoding == "cp1252":  # A word of another script comes out as accented letters and signs alone.
        alone = r"(?<![A-Za-z\x80-\uffff])(?![‘’“”„«»…–—€£°\xa0]++(?![^\x00-\x7f]))[^\x00-\x7f]{2,}+(?![A-Za-z])"
        return _share(alone, text) < 0.5 and re.search("[A-Za-z]{2}|[0-9]", text) is not None
    if encoding in ("cp932", "euc_jp"):
        return len(foreign) >= 5 and len(re.findall("[ぁ-ヶー]", foreign)) >= 3
    if encoding == "cp1251":  # KOI8 and Hebrew come out as Cyrillic with too few vowels, or with too many й.
        has_vowels = _share("(?i)[аеёиоуыэюяіїє]", text) >= 0.34 * _share("[Ѐ-ӿ]", text)
        if not has_vowels or foreign.count("й") > 1 + 0.06 * len(foreign):
            return False
    if len(set(foreign)) >= _LONG_SAMPLE:  # Japanese kanji read as GBK lack its last rows.
        return encoding != "gb18030" or _share_in_rows(text, "gb2312", 0xD0, 0xD7) > 0.05
    letters = [letter for letter in foreign if letter.isalpha()]
    common = [letter for letter in letters if letter in _COMMONEST[encoding]]
    least, share = _EVIDENCE[encoding]
    return len(common) >= least and len(set(common)) >= 4 and len(common) >= share * len(letters)


def sample_of(data: bytes) -> bytes:
    """Return whole lines or words from where the bytes outside ASCII start."""
    found = re.search(rb"[\x80-\xff]", data)
    start = max(0, found.start() - 200) if found else 0
    sample = data[start : start + _SAMPLE_BYTES]
    if start + _SAMPLE_BYTES >= len(data):
        return sample
    return sample[: max(sample.rfind(b"\n"), sample.rfind(b" ")) + 1] or sample


def guess_encoding(sample: bytes) -> str | None:
    """Return the only encoding in which `sample` reads well, or None."""
    passed = []
    for encoding, reads_well in _TESTS.items():
        with suppress(UnicodeDecodeError):
            if reads_well(sample.decode(encoding)):
                passed.append(encoding)
    return passed[0] if len(passed) == 1 and _is_certain(sample.decode(passed[0]), passed[0]) else None


def suggest_encodings(sample: bytes) -> str:
    """Name likely encodings for an error message, and for a few characters what each makes of them."""
    readings = []
    if sum(byte > 127 for byte in sample) < _LONG_SAMPLE:
        for encoding in (*_TESTS, "big5"):
            with suppress(UnicodeDecodeError):
                word = next(word for word in sample.decode(encoding).split(" ") if not word.isascii())
                readings.append(f"encoding={encoding} for {quote(word.strip(), 12)}")
    if readings:
        return ", ".join(readings)
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return f"encoding={best.encoding if best else 'cp1252'}"
