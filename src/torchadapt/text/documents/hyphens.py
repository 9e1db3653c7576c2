"""A hyphen at the end of a line either cuts a word or belongs to it. The rest of the document tells which."""

import re
from collections import Counter
from itertools import pairwise

_WORD = re.compile(r"\w+")
_COMPOUND = re.compile(r"\b(?=(\w+-\w+))")
_BREAK = re.compile(r"\b(\w+)[-\u2010]\n(\w+)")
_ADDRESS = re.compile(r"://|www\.|https?:|\w@\w|[a-z]{2}\.[a-z]{2,}\.$")
_JOINER = re.compile(r"(?<=\S)(?:\xad|(?<=\w)([-—–]))\n")
_ENGLISH_FIRST_PARTS = {"self", "well", "non", "half", "third", "twenty", "thirty", "forty", "fifty", "sixty"}
_CONJUNCTIONS = {"and", "or", "und", "oder"}


def cuts_address(line: str, following: str) -> bool:
    """Tell whether the break between two lines lies within a web or mail address."""
    start, end = line.rpartition(" ")[2], following.partition(" ")[0]
    if not _ADDRESS.search(start) or end.startswith(("http", "www.")):
        return False
    if start.endswith(("-", "_", "=", "#", "//", "www.", "http:", "https:")):
        return True
    looks_like_rest = re.search(r"[/_#=)]|\w[.-]\w", end) is not None
    return looks_like_rest and (start.endswith("/") or (start.endswith(".") and end[:1].islower()))


class Hyphens:
    """This joins the lines of paragraphs, by how all of `paragraphs` write their words within a line."""

    def __init__(self, paragraphs: list[str]) -> None:
        text = "\n\n".join(paragraphs).lower()
        unbroken = _BREAK.sub(" ", text)
        self._words, self._compounds = Counter(_WORD.findall(unbroken)), Counter(_COMPOUND.findall(unbroken))
        breaks = _BREAK.findall(text)
        cut = sum(start + end in self._words for start, end in breaks)
        compounds = sum(f"{start}-{end}" in self._compounds for start, end in breaks)
        self._never_cuts = cut == 0 and compounds > 2

    def _seems_compound(self, match: re.Match[str]) -> bool:
        """Judge a cut word that the document has nowhere else."""
        start, end = match[1].lower(), match[2].lower()
        are_syllables = (start + end).isalpha() and len(start) > 1 and match[1][-1].isupper() == match[2][0].isupper()
        if self._never_cuts or not are_syllables or start in _ENGLISH_FIRST_PARTS:
            return True
        # Typesetters do not cut the parts of a word that already has hyphens.
        if match.string.endswith("-", 0, match.start()) or match.string.startswith("-", match.end()):
            return True
        return all(len(part) > 2 and part in self._words for part in (start, end))

    def _joined(self, match: re.Match[str]) -> str:
        start, end = match[1].lower(), match[2].lower()
        as_word, as_compound = self._words[start + end], self._compounds[f"{start}-{end}"]
        if end in _CONJUNCTIONS and not (as_word or as_compound):
            return f"{match[1]}- {match[2]}"
        keeps_hyphen = as_compound > as_word if as_word or as_compound else self._seems_compound(match)
        return f"{match[1]}-{match[2]}" if keeps_hyphen else match[1] + match[2]

    def join(self, paragraph: str) -> str:
        """Join the words and web addresses that line breaks cut. The other breaks stay."""
        lines = paragraph.split("\n")
        parts = [line if cuts_address(line, following) else line + "\n" for line, following in pairwise(lines)]
        return _JOINER.sub(r"\1", _BREAK.sub(self._joined, "".join([*parts, lines[-1]])))
