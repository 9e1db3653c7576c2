"""This module finds where sentences end within a line.

The library `sentencex` knows each language's abbreviations. It is asked about one mark at a time, with the words beside
it. Given whole paragraphs, it would keep a quotation of any length in one piece, cut `os.Path` in two, and take
quadratic time over a long line.
"""

import re
from functools import lru_cache

BREAK = "\x1e"
"""This stands where a sentence ends within a line."""

JOINT = "\x1f"
"""This stands for the line feed between two lines that were joined."""

TIGHT_JOINT = "\x1d"
"""This is a joint that leaves no space, as within a word."""

TIGHTLY_JOINED = "\u3001-\u30ff\u3400-\u9fff\uff01-\uff60"
"""A line break between two of these Chinese or Japanese characters stands for no space."""

SPACED_MARKS = ".!?…‼⁇⁈⁉։؟۔।॥။።፧។"
UNSPACED_MARKS = "。！？｡．"
CLOSERS = "\"'”’“‘»«›‹)]」』）】》〉"
_OPENERS = "\"'“‘„‚«»‹›([¿¡"
_UNSPACED_LETTER = re.compile("[\u3041-\u30ff\u3400-\u9fff]")
_SPACE = f" \t\r\xa0\u3000{JOINT}"
_CONTEXT = 40
_USUAL_ENDS = frozenset(mark + space for mark in ".!?" for space in (" ", "  ", JOINT))

_ORDINALS_WITH_STOP = "bs cs da de et fi fo hr hu is lb lv nb nn no pl sk sl sr tr"
_NO_START = re.compile(rf"[,;:{SPACED_MARKS}]|</s>")


def has_ordinals_with_stop(language: str) -> bool:
    """Tell whether the language writes "third" as `3.`."""
    return language in _ORDINALS_WITH_STOP.split()


@lru_cache(64)
def _candidates(marks: str) -> re.Pattern[str]:
    """Return the pattern for a run of marks, the quotes that close after it, and the space up to the next word."""
    closers = rf"[{re.escape(CLOSERS)}]*(?:[ \xa0\u202f]»(?!\w))?"
    # Numbers, addresses and the ends of lines are passed over here, where that is quick.
    return re.compile(rf"([{marks}](?!\n|(?<=\.)[0-9A-Za-z])[{marks}]*)({closers})([{_SPACE}]*)")


def _library_splits(language: str, before: str, after: str) -> bool:
    from sentencex import segment

    length = 0
    for sentence in segment(language, f"{before} {after}"):
        length += len(sentence)
        if length >= len(before):
            break
    return length <= len(before) + 1


@lru_cache(1 << 17)
def _ends_before_any_name(language: str, word: str) -> bool:
    """Tell whether this word with its marks ends a sentence before any capital, as most do."""
    is_long = len(word) > 3 or (len(word) == 3 and word[:2].isalpha())
    is_plain = is_long and "." not in word[:-1] and word[0] not in _OPENERS and word.isprintable()
    return is_plain and _library_splits(language, f"so {word}", "Smith")


def _ends_before_space(language: str, found: re.Match[str]) -> bool:
    text, (marks, closers, _) = found.string, found.groups()
    first = text[found.end()]
    if not first.isalnum() and _NO_START.match(text, found.end()):
        return False
    if closers and first.islower():  # "Why?" she asked.
        return False
    start = found.start()
    before = text[max(0, start - _CONTEXT) : start + len(marks)]
    before = before.rpartition("\n")[2].rpartition(BREAK)[2].replace(TIGHT_JOINT, "")
    words = [word.lstrip(_OPENERS) for word in before.split()[-3:]]
    after = " ".join(text[found.end() : found.end() + _CONTEXT].partition("\n")[0].lstrip(_OPENERS).split()[:2])
    stem = words[-1].removesuffix(marks)
    if not after or not (stem or words[:-1]):
        return False
    if marks.endswith(("..", "…")) or words[-2:] == [".", "."]:
        return not (after[0].islower() or after[0].isdigit())
    if marks == "." and stem.replace(".", "").isdecimal():
        if len(words) == 1 and len(stem.rpartition(".")[2]) <= 2:  # This numbers a heading or an item.
            return False
        if has_ordinals_with_stop(language):
            return after[0].isupper() and not (language in ("de", "lb") and len(stem) <= 2)
    if marks == "." and language != "en" and len(stem) == 1 and stem.isupper():  # This is an initial.
        return False
    if not stem or not stem[-1].isalnum():  # No abbreviation ends so.
        return True
    return _library_splits(language, " ".join(words), after)


def _ends_without_space(found: re.Match[str]) -> bool:
    """Tell whether a Chinese or Japanese mark ends a sentence. A quotation may go on with a particle."""
    text, (marks, closers, _) = found.string, found.groups()
    first = text[found.end()]
    if marks == "．" and text[found.start() - 1 : found.start()].isalnum() and text[found.start() - 1] > "\uff00":
        return False
    return first not in "、，；：" and not (closers and first in "とっのをがはにでもや")


def with_breaks(text: str, language: str) -> str:
    """Put `BREAK` before each sentence that starts within a line. `text` ends in a line feed."""

    def marked(found: re.Match[str]) -> str:
        whole, (start, end) = found[0], found.span()
        if whole in _USUAL_ENDS and text[end].isupper():
            word = text[start - _CONTEXT if start > _CONTEXT else 0 : start + 1].rpartition(" ")[2]
            if _ends_before_any_name(language, word):
                return whole + BREAK
        marks, closers, space = found.groups()
        if text[end] in ("\n", BREAK):
            return whole
        if marks[-1] in UNSPACED_MARKS or (marks[-1] in "!?" and _UNSPACED_LETTER.match(text, end)):
            if not _ends_without_space(found):
                return whole
            if not space and closers.endswith(("“", "‘")):  # These open the next sentence.
                return f"{whole[:-1]}{BREAK}{whole[-1]}"
            return whole + BREAK
        return whole + BREAK if space and _ends_before_space(language, found) else whole

    marks = SPACED_MARKS + UNSPACED_MARKS + (";\u037e" if language == "el" else "")
    # The search is quicker for fewer marks.
    return _candidates("".join(mark for mark in marks if mark in text or mark in ".!?")).sub(marked, text)
