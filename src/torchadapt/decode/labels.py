"""A recogniser's labels are characters or pieces of words. This module says what each of them spells."""

import re
import string
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from ..base.errors import InputError, log, quote, require

_WORD_MARKS = "|▁Ġ "
SPECIAL = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]{2,}\]|⁇|")
"""This matches a label or a word that nobody spells, such as `<s>` or `[NOISE]`."""


def are_wordpieces(names: Sequence[str]) -> bool:
    """Tell whether labels are WordPiece's, which mark the pieces that go on with a word, not those that start one."""
    return any(name.startswith("##") and len(name) > 2 for name in names)


def _names(labels: Sequence[str] | Mapping[str, int]) -> list[str]:
    if isinstance(labels, Mapping):
        require(set(labels.values()) == set(range(len(labels))), "Give each label an id, from 0 on and without gaps.")
        labels = sorted(labels, key=labels.__getitem__)
    names = list(labels) if isinstance(labels, Iterable) else []
    require(names and all(isinstance(name, str) for name in names), "Give the labels as a list of strings.")
    return names


@dataclass(frozen=True)
class Labels:
    """Label i is called `names[i]`, adds `spellings[i]` to the transcript, and first ends a word if `starts_word[i]`.

    `silent` lists the blank, and then the labels that count as a blank since they spell nothing, such as `<s>`.
    """

    names: list[str]
    spellings: list[str]
    starts_word: list[bool]
    silent: list[int]

    @classmethod
    def of(cls, labels: Sequence[str] | Mapping[str, int], blank: int = 0) -> "Labels":
        """Take a list, or a mapping to ids. `blank` may count from the end, or be one past it as in NeMo."""
        names = _names(labels)
        if not isinstance(blank, Integral) or not -len(names) <= blank <= len(names):
            raise InputError(f"blank={blank!r} is not valid. Give the blank's place among the {len(names)} labels.")
        if blank == len(names):
            names.append("")
        blank = int(blank) % len(names)
        if len(name := names[blank]) == 1 and name in string.ascii_letters + " |▁'":
            log.warning(f"blank={blank} makes the label {quote(name)} the blank. Give the id of the blank label.")
        spaces = [name in ("<space>", "<sp>") for name in names]
        others = [i for i, name in enumerate(names) if i != blank and SPECIAL.fullmatch(name) and not spaces[i]]
        silent = [blank, *others]
        marks_continuations = are_wordpieces(names)
        spellings, starts_word = [], []
        for place, name in enumerate(names):
            if place in silent or spaces[place]:
                spelling, starts = "", spaces[place] and place != blank
            elif marks_continuations:
                spelling, starts = name.removeprefix("##"), not name.startswith("##")
            else:
                spelling, starts = name.lstrip(_WORD_MARKS), name[0] in _WORD_MARKS
            spellings.append(spelling)
            starts_word.append(starts)
        return cls(names, spellings, starts_word, silent)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def blank(self) -> int:
        return self.silent[0]

    @property
    def has_both_cases(self) -> bool:
        """Tell whether some letter is there in both cases. `ß` among capitals makes no second case."""
        letters = set("".join(self.spellings))
        return any(letter.lower() in letters for letter in letters if letter.isupper())
