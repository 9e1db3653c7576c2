"""wordfreq folds case and scripts. These rules give its words the spellings that people write."""

import gzip
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import Frequencies

# These are the German stems with `ß`, as patterns. Where `ch`, `p` or `tr` follows, the second `s` starts a new part.
_STEMS = """
    gr[oö]ß gr[uü]ß f[uü]ß(?!el) straß(?=e|b) str[aä]uß sp[aä]ß bl[oö]ß süß st[oö]ß gemäß gefäß gesäß mäß(?=ig)
    ^(?:be)?s[aä]ß(?=e?n?$) vergaß ^(?:fr)?aß(?=(?:en)?$) soß(?=en?$) ^muß(?=e$) buß(?=g) büß einbuß ^ruß$
    maß(?=$|n|g|st|l|vo|reg) (?:er|aus)maß(?=en?$) ^auß(?=e[rn](?!d[eu]?[nt]|v)) äuß(?=er) drauß preuß scheuß
    ^kl[oö]ß heiß weiß beiß fleiß schmeiß (?<![kp])reiß meiß(?=e) schleiß
    ließ hieß gieß stieß schieß genieß sprieß spieß grieß drieß
"""
_SHARP_S = re.compile(f"(?:{'|'.join(_STEMS.replace('ß', 'ss').split())})(?!ch|p|tr)")
_SHARP_S_OR_NOT = re.compile(r"^(?:ma|bu|flo|scho)ss(?:e|en)?$")
_SWISS_SHARE = 0.1  # Switzerland writes `ss` throughout.

_LATIN = "lj nj dž a b c č ć d đ e f g h i j k l m n o p r s š t u v z ž"
_CYRILLIC = dict(zip(_LATIN.split(), "љњџабцчћдђефгхијклмнопрсштувзж", strict=True))
_SERBIAN_LETTER = re.compile("|".join(_CYRILLIC))

_TRADITIONAL_SHARE = 0.2


def _german(word: str) -> Frequencies:
    if "ss" not in word:
        return {word: 1.0}
    if _SHARP_S_OR_NOT.match(word):
        return {word: 0.5, word.replace("ss", "ß"): 0.5}
    sharp = _SHARP_S.sub(lambda stem: stem[0].removesuffix("ss") + "ß", word)
    return {word: 1.0} if sharp == word else {sharp: 1 - _SWISS_SHARE, word: _SWISS_SHARE}


def _greek(word: str) -> Frequencies:
    return {re.sub(r"(?<=\w)σ$", "ς", word): 1.0}


def _serbian(word: str) -> Frequencies:
    cyrillic = _SERBIAN_LETTER.sub(lambda letter: _CYRILLIC[letter[0]], word)
    is_foreign = cyrillic == word or re.search("[a-z]", cyrillic)
    return {word: 1.0} if is_foreign else {word: 0.5, cyrillic: 0.5}


def _traditional_forms(folder: Path) -> dict[str, list[str]]:
    """Return the characters that wordfreq has replaced by each simplified one."""
    import msgpack

    forms = defaultdict(list)
    with gzip.open(folder / "_chinese_mapping.msgpack.gz") as file:
        for code, simplified in msgpack.load(file, strict_map_key=False).items():
            forms[simplified].append(chr(code))
    return forms


def _chinese(forms: dict[str, list[str]], word: str) -> Frequencies:
    """Where a character has several traditional forms, each of them gets a spelling of the word."""
    choices = [forms.get(character, [character]) for character in word]
    count = max(map(len, choices))
    traditional = dict.fromkeys("".join(each[place % len(each)] for each in choices) for place in range(count))
    traditional.pop(word, None)
    if not traditional:
        return {word: 1.0}
    return {word: 1 - _TRADITIONAL_SHARE} | dict.fromkeys(traditional, _TRADITIONAL_SHARE / len(traditional))


def as_written(words: Frequencies, language: str, folder: Path) -> Frequencies:
    """Share each word's frequency among the spellings that it stands for. `folder` has wordfreq's data."""
    rules: dict[str, Callable[[str], Frequencies]] = {"de": _german, "el": _greek, "sr": _serbian}
    spellings = partial(_chinese, _traditional_forms(folder)) if language in ("zh", "cmn") else rules.get(language)
    if spellings is None:
        return words
    written: Frequencies = defaultdict(float)
    for word, frequency in words.items():
        for spelling, share in spellings(word).items():
            written[spelling] += share * frequency
    return written
