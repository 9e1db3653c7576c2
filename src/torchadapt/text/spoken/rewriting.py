"""Rules are regular expressions. They see only the few words around those that need them, which keeps them fast."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..split import cut, encode, trimmed

Rule = tuple[str, Callable[..., str | None]]
"""A rule has a pattern, and a function that is given its groups. That returns words, or None to change nothing."""

_WORDS_BEFORE, _WORDS_AFTER = 1, 3  # A rule sees so many around a marked word.

_BETWEEN, _HELD, _LINE_FEED = "\0", "\1", "\2"
_WITHOUT_CONTROL_MARKS = bytes.maketrans(b"\0\1\2", b"   ")
_OPENING, _CLOSING = "\"'“‘„«([{*_", "\"'”’»)]}*_,;:!?…"


def any_of(texts: Iterable[str]) -> str:
    """Return a pattern that matches the longest of these texts, and has no group."""
    listed = sorted(texts, key=lambda text: (-len(text), text))
    initials = re.escape("".join(sorted({text[0] for text in listed})))
    return f"(?:(?=[{initials}])(?:{'|'.join(map(re.escape, listed))}))"


class Pass:
    """A pass goes once through a text. Wherever the pattern `start` matches, the first rule that fits is applied.

    To keep its time linear, a pattern must repeat only a bounded number of times, or possessively from a run's start.
    """

    def __init__(self, start: str, *rules: Rule) -> None:
        self._start, self._rules = start, rules

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        # An empty group ends each rule, so that `lastindex` tells which one matched.
        return re.compile(f"{self._start}(?:{'|'.join(f'(?:{pattern})()' for pattern, _ in self._rules)})")

    @cached_property
    def _by_last_group(self) -> dict[int | None, tuple[range, Callable[..., str | None]]]:
        found: dict[int | None, tuple[range, Callable[..., str | None]]] = {}
        first = 0
        for pattern, say in self._rules:
            end = first + re.compile(pattern).groups
            found[end + 1] = range(first + 1, end + 1), say
            first = end + 1
        return found

    def _replacement(self, match: re.Match[str]) -> str:
        groups, say = self._by_last_group[match.lastindex]
        words = say(*[match[group] or "" for group in groups])
        if words is None:
            return match[0]
        start, end = match.span()
        before = "" if match.string[start - 1 : start] == " " else " "
        after = "" if match.string[end : end + 1] in " '’" else " "
        return before + " ".join(words.split()) + after

    def __call__(self, text: str) -> str:
        return self._pattern.sub(self._replacement, text)


def _is_held(token: str, is_kept: Callable[[str], bool]) -> bool:
    bare = token.lstrip(_OPENING).rstrip(_CLOSING)
    return is_kept(token) or is_kept(bare) or is_kept(bare.rstrip(_CLOSING + "."))


def _applied(passes: Sequence[Pass], text: str, held: set[str]) -> str:
    """Apply the passes to all but the `held` words, with one space between words and on each side of a line feed."""
    tokens = text.replace("\n", f" {_LINE_FEED} ").split()
    held_words = list(filter(held.__contains__, tokens)) if held else []
    if held_words:
        tokens = [_HELD if token in held else token for token in tokens]
    text = " ".join(tokens).replace(_LINE_FEED, "\n")
    for rewrite in passes:
        text = rewrite(text)
    return "".join(part + word for part, word in zip(text.split(_HELD), [*held_words, ""], strict=True))


def _edges_around(places: np.ndarray, count: int) -> np.ndarray:
    """Return by turns the starts and ends of the stretches around these sorted places among `count` words."""
    starts, ends = np.maximum(places - _WORDS_BEFORE, 0), np.minimum(places + 1 + _WORDS_AFTER, count)
    is_apart = starts[1:] > ends[:-1]
    return np.stack([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]], 1).ravel()


def rewritten(
    text: str, is_marked: Callable[[str], object], is_kept: Callable[[str], bool], passes: Sequence[Pass]
) -> str:
    """Apply the `passes` around each word that `is_marked`, with its punctuation. Words that `is_kept` stay."""
    data = (text + " ").encode().translate(_WITHOUT_CONTROL_MARKS)
    pieces, bounds, _ = cut(data)
    distinct, ids = encode(pieces)
    words = trimmed(distinct).to_pylist()
    marked = set(filter(is_marked, set(words)))
    held = {word for word in marked if _is_held(word, is_kept)}
    marked -= held
    if not marked:
        return text
    filled = np.flatnonzero(np.diff(bounds) > 1)  # A second space in a row is a piece without a word.
    needs_rules = np.frombuffer(bytes(map(marked.__contains__, words)), bool)[ids[filled]]
    edges = _edges_around(np.flatnonzero(needs_rules), len(filled))
    cuts = bounds[np.append(filled, len(pieces))[edges]].tolist()
    stretches = [data[start:end] for start, end in pairwise([0, *cuts, len(data)])]
    near = _applied(passes, f" {_BETWEEN} ".encode().join(stretches[1::2]).decode(), held)
    stretches[1::2] = f"{near} ".encode().split(_BETWEEN.encode())
    return b"".join(stretches).decode().rstrip(" ")
