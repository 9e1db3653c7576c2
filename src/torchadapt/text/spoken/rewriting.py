"""Rules are regular expressions. They see only the few words around those that need them, which keeps them fast."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

Rule = tuple[str, Callable[..., str | None]]
"""A rule has a pattern, and a function that is given its groups. That returns words, or None to change nothing."""

_WORDS_BEFORE, _WORDS_AFTER = 1, 3  # A rule sees so many around a marked word.

_BETWEEN, _HELD = "\0", "\1"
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
    def _by_last_group(self) -> dict[int | None, tuple[slice, Callable[..., str | None]]]:
        found: dict[int | None, tuple[slice, Callable[..., str | None]]] = {}
        first = 0
        for pattern, say in self._rules:
            end = first + re.compile(pattern).groups
            found[end + 1] = slice(first, end), say
            first = end + 1
        return found

    def _replacement(self, match: re.Match[str]) -> str:
        groups, say = self._by_last_group[match.lastindex]
        words = say(*match.groups("")[groups])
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


def _among(tokens: list[str], wanted: set[str]) -> np.ndarray:
    return np.frombuffer(bytes(map(wanted.__contains__, tokens)), bool)


def rewritten(
    text: str, is_marked: Callable[[str], object], is_kept: Callable[[str], bool], passes: Sequence[Pass]
) -> str:
    """Apply the `passes` around each word that `is_marked`, with its punctuation. Words that `is_kept` stay.

    The rules see a single space between words, and on both sides of a line feed.
    """
    spaced = text.replace(_BETWEEN, " ").replace(_HELD, " ").replace("\n", f" {_BETWEEN} ")
    tokens = spaced.split()
    marked = set(filter(is_marked, set(tokens)))
    held = {token for token in marked if _is_held(token, is_kept)}
    if marked == held:
        return text
    reach = np.ones(_WORDS_BEFORE + 1 + _WORDS_AFTER, bool)
    is_near = np.convolve(_among(tokens, marked - held), reach)[_WORDS_BEFORE:-_WORDS_AFTER]
    edges = np.flatnonzero(np.diff(is_near, prepend=False, append=False)).tolist()
    held_places = np.flatnonzero(_among(tokens, held) & is_near).tolist() if held else []
    held_words = [tokens[place] for place in held_places]
    for place in held_places:
        tokens[place] = _HELD
    bounds = zip([0, *edges], [*edges, len(tokens)], strict=True)
    stretches = [" ".join(tokens[start:end]).replace(_BETWEEN, "\n") for start, end in bounds]
    near = f" {_BETWEEN} ".join(stretches[1::2])
    for rewrite in passes:
        near = rewrite(near)
    parts = zip(near.split(_HELD), [*held_words, ""], strict=True)
    stretches[1::2] = "".join(part + word for part, word in parts).split(_BETWEEN)
    return " ".join(stretches).rstrip(" ")
