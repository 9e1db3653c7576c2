"""A recogniser's labels are characters or pieces of words. This module says what each of them spells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..base.errors import InputError, require

_WORD_MARKS = "|▁Ġ "
_SPECIAL = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]{2,}\]|⁇|")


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
        names = sorted(labels, key=labels.__getitem__) if isinstance(labels, Mapping) else list(labels)
        require(names and all(isinstance(name, str) for name in names), "Give the labels as a list of strings.")
        if not isinstance(blank, int) or not -len(names) <= blank <= len(names):
            raise InputError(f"blank={blank!r} is not valid. Give the blank's place among the {len(names)} labels.")
        if blank == len(names):
            names.append("")
        blank %= len(names)
        spaces = [name in ("<space>", "<sp>") for name in names]
        others = [i for i, name in enumerate(names) if i != blank and _SPECIAL.fullmatch(name) and not spaces[i]]
        silent = [blank, *others]
        marks_continuations = any(name.startswith("##") and len(name) > 2 for name in names)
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
        letters = "".join(self.spellings)
        return letters != letters.lower() and letters != letters.upper()
