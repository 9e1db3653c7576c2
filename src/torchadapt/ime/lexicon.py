"""This module finds the words of each reading, and the lattice of readings over a sentence. It imports no torch."""

from collections.abc import Sequence

import numpy as np

from ..text.readings import reading_of
from ..text.vocabulary import EOS, MARKS, UNK

Span = tuple[int, int, int]
"""A span is the first character of a reading in a sentence, its end, and its group of homophones."""


class Lexicon:
    """A lexicon sorts a vocabulary into groups of homophones.

    `group` [V] is each word's group, `rank` [V] its place in the group, and `sizes` [G] the number of words of each.
    A mark has no reading, and is alone in the group that has the mark's id.
    """

    def __init__(self, words: Sequence[str]) -> None:
        marks = len(MARKS)
        groups: dict[str, int] = {}
        word_groups = [groups.setdefault(reading_of(word), marks + len(groups)) for word in words[marks:]]
        self.group = np.array([*range(marks), *word_groups], np.int64)
        self.sizes = np.bincount(self.group)
        self.rank = np.empty_like(self.group)
        group_starts = np.repeat(self.sizes.cumsum() - self.sizes, self.sizes)
        self.rank[self.group.argsort(kind="stable")] = np.arange(len(words)) - group_starts
        # A prefix of a reading that is no reading itself leads to -1.
        self._trie = {reading[:end]: -1 for reading in groups for end in range(1, len(reading))} | groups

    def lattice(self, pieces: Sequence[str]) -> list[Span]:
        """Return the spans over the joined `pieces`, and then `</s>` as one more character.

        No span crosses from a piece to the next. A character may be `<unk>`, but only the paths with the fewest of
        those are kept.
        """
        spans: list[Span] = []
        length = 0
        for piece in pieces:
            spans += self._matches(piece, length)
            length += len(piece)
        # These hold the fewest `<unk>` on any path before and after each position.
        before, after = [0] + [length] * length, [length] * length + [0]
        for start, end, group in spans:
            if (unknown := before[start] + (group == UNK)) < before[end]:
                before[end] = unknown
        for start, end, group in reversed(spans):
            if (unknown := after[end] + (group == UNK)) < after[start]:
                after[start] = unknown
        kept = [span for span in spans if before[span[0]] + (span[2] == UNK) + after[span[1]] == after[0]]
        return [*kept, (length, length + 1, EOS)]

    def _matches(self, piece: str, offset: int) -> list[Span]:
        """Return the readings within `piece`, which starts at `offset`. A character that is no reading is `<unk>`."""
        spans, find = [], self._trie.get
        for start in range(len(piece)):
            for end in range(start + 1, len(piece) + 1):
                group = find(piece[start:end])
                if group is not None and group >= 0:
                    spans.append((offset + start, offset + end, group))
                elif end == start + 1:
                    spans.append((offset + start, offset + end, UNK))
                if group is None:
                    break
        return spans
