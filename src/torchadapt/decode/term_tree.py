"""The tree of terms follows the text of each hypothesis, and pays a bonus for every term that it spells.

It is the automaton of Aho and Corasick (1975) as a dense table, so a symbol costs one lookup however long the list is.
"""

import copy
import re
from collections.abc import Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import take, to_device
from .symbols import APOSTROPHE, PADDING, SEPARATOR, padded

_WORD_START, _NOWHERE = 0, 1  # These are the nodes between two words, and within a word that is part of no term.
_PADDING, _SEPARATOR, _UNUSED = 0, 1, 2  # These are the first columns of the table. The terms' symbols follow.
_BREAKS = re.compile(b"[ ']+")

_FULL_LENGTH = 8  # A pattern of so many letters has the whole value.
_SHORT_LIST = 200  # A longer list costs each of its patterns
_LOSS_FOR_TENFOLD = 0.3  # so much, each time that it grows tenfold.

# A character counts at its first byte. One of kana is worth two letters, and one of Han or Hangul three.
_LETTERS_OF_BYTE = np.ones(256, np.uint8)
_LETTERS_OF_BYTE[[PADDING, SEPARATOR, APOSTROPHE, *range(0x80, 0xC0)]] = 0
_LETTERS_OF_BYTE[0xE3], _LETTERS_OF_BYTE[0xE4:] = 2, 3


def _plain(pattern: bytes) -> bytes:
    """Return a pattern as the tree reads it: with single separators between its words, and none around them."""
    return _BREAKS.sub(b" ", pattern).strip(b" ")


def term_values(
    patterns: Sequence[bytes], weights: Sequence[float] | np.ndarray, found: Sequence[bool] | None = None
) -> np.ndarray:
    """Return the share of the bonus [patterns] that each folded pattern earns, given the weight of its term.

    A short pattern earns less, since many sounds are close to it. All earn less in a long list, where each is less
    likely to be said. A weight of 1 gives at most 1, and a higher one outweighs that loss. Patterns that a run has
    `found` do not lengthen the list for those that the user gave.
    """
    weights = np.asarray(weights, np.float32)
    is_found = np.zeros(len(weights), bool) if found is None else np.array(found, bool)
    lengths = _LETTERS_OF_BYTE[padded(patterns)].sum(1)
    listed = np.where(is_found, np.count_nonzero(weights), np.count_nonzero(weights[~is_found]))
    loss = _LOSS_FOR_TENFOLD * np.log10(np.maximum(listed / _SHORT_LIST, 1)) * np.minimum(weights, 1)
    return (weights * np.minimum(lengths / _FULL_LENGTH, 1) - loss).clip(min=0).astype(np.float32)


class TermTree:
    """A node is the longest end of a text that starts some pattern. Patterns match whole words only.

    An apostrophe counts as a separator, so that "Ultron's" and "l'Ultron" hold the term, and separators in a row count
    as one. The end of a word earns the value of the best pattern that ends there. So that a search keeps a term's first
    letters, part of the value is advanced: `potential` [nodes] is the value times the share of the pattern that has
    been spelt. It is taken back if the text goes on otherwise.
    """

    start = _WORD_START

    def __init__(self, patterns: Sequence[bytes], values: np.ndarray, device: torch.device) -> None:
        """`patterns` are folded, and `values` [patterns] are their shares of the bonus. Those of 0 are left out."""
        plain, values = list(map(_plain, patterns)), np.asarray(values, np.float32)
        kept = [place for place in np.flatnonzero(values > 0).tolist() if plain[place]]
        symbols = padded([plain[place] + b" " for place in kept])
        used = np.setdiff1d(np.flatnonzero(np.bincount(symbols.ravel())), [PADDING, SEPARATOR])
        columns = np.full(256, _UNUSED)
        columns[[PADDING, SEPARATOR, APOSTROPHE]] = _PADDING, _SEPARATOR, _SEPARATOR
        columns[used] = _UNUSED + 1 + np.arange(len(used))
        self._width = _UNUSED + 1 + len(used)
        table, earned, potential = _automaton(columns.astype(np.uint8)[symbols], values[kept], self._width)
        self._columns, self._table = to_device(columns, device), to_device(table.ravel(), device)
        self._earned, self.potential = to_device(earned, device), to_device(potential, device)
        self.largest_value = float(earned.max())

    def __bool__(self) -> bool:
        """Tell whether any text can earn something."""
        return self.largest_value > 0

    def advancing_at_most(self, most: float) -> Self:
        """Return a tree that pays the same for whole terms, but no more than `most` before a term is complete."""
        tree = copy.copy(self)
        tree.potential = self.potential.clamp(max=most)
        return tree

    def advance(self, nodes: Tensor, symbols: Tensor) -> tuple[Tensor, Tensor]:
        """Read a row of `symbols` [N, L] from each of `nodes` [N], and return the new nodes [N] and the gains [N]."""
        gains = take(self.potential, nodes).neg_()
        for columns in take(self._columns, symbols.T.reshape(-1).long()).view(symbols.shape[::-1]):
            earlier, nodes = nodes, take(self._table, torch.add(columns, nodes, alpha=self._width))
            gains.addcmul_(take(self._earned, nodes), nodes != earlier)
        return nodes.long(), gains.add_(take(self.potential, nodes))

    def finish(self, nodes: Tensor) -> Tensor:
        """Return the gains [N] of ending the text at `nodes` [N]."""
        nodes, gains = self.advance(nodes, torch.full_like(nodes, SEPARATOR)[:, None])
        return gains.sub_(take(self.potential, nodes))


def _automaton(patterns: np.ndarray, values: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the table of next nodes [nodes, width], what arriving at each node earns, and each one's potential.

    `patterns` [P, longest] hold columns of the table, and end in a separator. The nodes are added one depth after
    another. Each starts as a copy of its fallback, the node of its longest proper end, which is less deep and so done.
    """
    lengths = np.count_nonzero(patterns, axis=1)
    most_nodes = 2 + int(lengths.sum())
    table, fallback = np.empty((most_nodes, width), np.int32), np.full(most_nodes, _NOWHERE)
    earned, potential = np.zeros(most_nodes, np.float32), np.zeros(most_nodes, np.float32)
    table[:2] = _NOWHERE
    table[:2, _SEPARATOR] = _WORD_START
    after_separator = np.zeros(most_nodes, bool)
    going_on, nodes, size = np.arange(len(patterns)), np.full(len(patterns), _WORD_START), 2
    for depth in range(1, patterns.shape[1] + 1):
        arcs, child = np.unique(nodes * width + patterns[going_on, depth - 1], return_inverse=True)
        parents, columns = np.divmod(arcs, width)
        new = np.arange(size, size + len(arcs))
        fallback[new] = table[fallback[parents], columns]
        table[parents, columns] = new
        table[new], earned[new], potential[new] = (array[fallback[new]] for array in (table, earned, potential))
        after_separator[new] = columns == _SEPARATOR
        nodes, ends = size + child, lengths[going_on] == depth
        np.maximum.at(earned, nodes[ends], values[going_on[ends]])
        nodes, going_on, size = nodes[~ends], going_on[~ends], size + len(arcs)
        np.maximum.at(potential, nodes, values[going_on] * depth / lengths[going_on])
    table[:size, _PADDING] = np.arange(size)
    table[np.flatnonzero(after_separator), _SEPARATOR] = np.flatnonzero(after_separator)
    return table[:size].copy(), earned[:size].copy(), potential[:size].copy()
