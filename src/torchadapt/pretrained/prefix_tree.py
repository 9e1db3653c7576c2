"""The hypotheses of a list share most of their prefixes. They are laid out here as trees, and the trees as batches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Passage(NamedTuple):
    """A passage is the `tokens` of text number `text`, or a window of them. The first `given` are not scored."""

    tokens: list[int]
    text: int
    given: int = 1


def passages_of(tokens: list[int], text: int, context: int) -> list[Passage]:
    """Cut a text into windows that a model with this `context` can read. Each repeats half of the one before."""
    passages, overlap = [Passage(tokens[: context + 1], text)], context // 2 + 1
    for first in range(context + 1, len(tokens), context + 1 - overlap):
        passages.append(Passage(tokens[first - overlap : first - overlap + context + 1], text, overlap))
    return passages


@dataclass(frozen=True)
class Tree:
    """A tree has a node for each prefix after which a token is predicted, in depth-first order.

    A node has the last of the prefix's `tokens` [N] and that token's position among `positions` [N]. Node i and its
    descendants are those from i up to `ends[i]`. Prediction p is that of `targets[p]` after the node `sources[p]`, and
    counts for the text `texts[p]`.
    """

    tokens: np.ndarray
    positions: np.ndarray
    ends: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    texts: np.ndarray

    def __len__(self) -> int:
        return len(self.tokens)

    @property
    def branches(self) -> bool:
        """This tells whether the tree is more than one chain, which a model reads without a mask."""
        return int(self.positions[-1]) + 1 != len(self)


def _shared_length(first: np.ndarray, second: np.ndarray) -> int:
    length = min(len(first), len(second))
    return int(np.append(first[:length] != second[:length], True).argmax())


def _tree(passages: Sequence[Passage], shared_lengths: Sequence[int]) -> Tree:
    """Join sorted passages, of which each has so many nodes in common with the one before it."""
    size = sum(len(passage.tokens) - 1 for passage in passages) - sum(shared_lengths)
    tokens, positions, ends = np.zeros((3, size), np.int64)
    path, count, predictions = np.zeros(0, np.int64), 0, []
    for passage, shared in zip(passages, shared_lengths, strict=True):
        added = np.arange(count, count + len(passage.tokens) - 1 - shared)
        path, count = np.append(path[:shared], added), count + len(added)
        tokens[path], positions[path], ends[path] = passage.tokens[:-1], np.arange(len(path)), count
        sources = path[passage.given - 1 :]
        predictions.append((sources, passage.tokens[passage.given :], np.full(len(sources), passage.text)))
    return Tree(tokens, positions, ends, *map(np.concatenate, zip(*predictions, strict=True)))


def trees_of(passages: Sequence[Passage], width: int) -> Iterator[Tree]:
    """Yield trees of at most `width` nodes that hold all passages. A longer passage is a chain of its own."""
    joined: list[Passage] = []
    shared_lengths: list[int] = []
    previous, size = np.zeros(0, np.int64), 0
    for passage in sorted(passages, key=lambda passage: passage.tokens[:-1]):
        prefix = np.array(passage.tokens[:-1])
        shared = _shared_length(previous, prefix)
        if joined and size + len(prefix) - shared > width:
            yield _tree(joined, shared_lengths)
            joined, shared_lengths, size, shared = [], [], 0, 0
        joined.append(passage)
        shared_lengths.append(shared)
        previous, size = prefix, size + len(prefix) - shared
    if joined:
        yield _tree(joined, shared_lengths)


def batches_of(trees: Sequence[Tree], budget: int) -> Iterator[list[Tree]]:
    """Yield trees of like size, the largest first, as many at a time as fit into `budget` nodes with their padding."""
    by_size, start = sorted(trees, key=len, reverse=True), 0
    while start < len(by_size):
        widest = len(by_size[start])
        batch = [tree for tree in by_size[start : start + max(1, budget // widest)] if len(tree) >= 0.8 * widest - 4]
        start += len(batch)
        yield batch


def padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Return the rows as a matrix [B, N], filled up with zeros."""
    matrix = np.zeros((len(rows), max(map(len, rows))), np.int64)
    for padded_row, row in zip(matrix, rows, strict=True):
        padded_row[: len(row)] = row
    return matrix
