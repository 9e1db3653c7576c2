"""Sentences are drawn from a grammar from the top down, many at a time.

Each choice shares the sentences that reach it among its options by their weights, however many sentences lie behind
each. So `call <name> | stop` says `stop` half of the time, with ten names or ten thousand.
"""

import numpy as np

from .endings import height_of, heights_of, recursive_among
from .nodes import Branch, Chain, Choice, Node, Rule, reachable

LONGEST_SENTENCE = 5000  # This counts characters.
_STEPS_PER_SENTENCE = 500
_GOLDEN_STEP = (5**0.5 - 1) / 2


class TooLong(Exception):
    """The sentences have too many characters, or take too many steps to draw."""


class _Wheel:
    """A wheel gives each option of a choice an arc by its weight, and turns by the golden ratio for each draw.

    Its stops spread evenly, so a list of n entries is used up within about 2n draws, where dice would need n ln n.
    """

    def __init__(self, choice: Choice, random: np.random.Generator) -> None:
        weights = np.array(choice.weights, float) / max(choice.weights)
        self._bounds = np.cumsum(weights)[:-1] / weights.sum()
        self._angle = random.random()
        self.words = np.array(
            [f" {option}" if isinstance(option, str) and option else "" for option in choice.options], object
        )
        self.is_nested = np.isin(np.arange(len(weights)), list(choice.nested))
        self.is_unused = np.ones(len(weights), bool)

    def turn(self, count: int) -> np.ndarray:
        """Return the places of the next `count` options."""
        angles = (self._angle + _GOLDEN_STEP * np.arange(1, count + 1)) % 1
        self._angle = angles[-1]
        return np.searchsorted(self._bounds, angles, "right")


class Drawer:
    """A drawer draws from `root`, which has no void options. Once rules have come back to themselves `depth` times
    within one another, they take the shortest way out.

    Phrases are arrays of strings, in which each word has a space before it.
    """

    def __init__(self, root: Choice, depth: int, random: np.random.Generator) -> None:
        self._root, self._depth, self._random = root, depth, random
        branches = list(reachable(root))
        self._wheels = {branch: _Wheel(branch, random) for branch in branches if isinstance(branch, Choice)}
        heights = heights_of(branches)
        self._ways_out = {
            choice: np.flatnonzero([height_of(option, heights) < heights[choice] for option in choice.options])
            for choice in recursive_among(branches)
            if isinstance(choice, Choice)
        }
        self._open_rules: list[Rule] = []
        self._steps_left = 0

    @property
    def num_unused(self) -> int:
        """This is the number of options that no sentence has taken yet."""
        return sum(int(wheel.is_unused.sum()) for wheel in self._wheels.values())

    def draw(self, count: int) -> list[str]:
        """Return `count` further sentences, of which some may be empty."""
        self._steps_left = count * _STEPS_PER_SENTENCE
        return [phrase[1:] for phrase in self._phrases(self._root, count, self._depth)]

    def draw_unused(self) -> list[str]:
        """Return further sentences that take all unused options, several in one sentence where they can."""
        self._steps_left = (self.num_unused + 100) * _STEPS_PER_SENTENCE
        return [phrase[1:] for phrase in self._with_unused(self._root, set())]

    def _phrases(self, node: Node, count: int, depth: int) -> np.ndarray:
        self._steps_left -= count
        if self._steps_left < 0:
            raise TooLong
        if isinstance(node, str) or not count:
            return np.full(count, f" {node}" if count and node else "", object)
        if isinstance(node, Chain):
            return _joined([self._phrases(part, count, depth) for part in node.parts])
        if isinstance(node, Choice):
            if depth <= 0 and node in self._ways_out:
                return self._options(node, self._random.choice(self._ways_out[node], count), depth)
            return self._options(node, self._random.permutation(self._wheels[node].turn(count)), depth)
        if node in self._open_rules and not isinstance(node.body, Rule):  # A mention and its rule count as one.
            depth -= 1
        self._open_rules.append(node)
        phrases = self._phrases(node.body, count, depth)
        self._open_rules.pop()
        return phrases

    def _options(self, choice: Choice, places: np.ndarray, depth: int) -> np.ndarray:
        """Return a phrase for each of these places among the options."""
        wheel = self._wheels[choice]
        wheel.is_unused[places] = False
        phrases = wheel.words[places]
        rows = np.flatnonzero(wheel.is_nested[places])
        if len(rows):
            rows = rows[np.argsort(places[rows], kind="stable")]
            for group in np.split(rows, np.flatnonzero(np.diff(places[rows])) + 1):
                phrases[group] = self._phrases(choice.options[places[group[0]]], len(group), depth)
        return phrases

    def _with_unused(self, node: Node, visited: set[Branch]) -> np.ndarray:
        """Return phrases of `node` that take the unused options in it and below it, except below `visited` ones."""
        if isinstance(node, str) or node in visited:
            return np.empty(0, object)
        visited.add(node)
        if isinstance(node, Rule):
            return self._with_unused(node.body, visited)
        if isinstance(node, Chain):
            needed = [self._with_unused(part, visited) for part in node.parts]
            count = max(map(len, needed))
            filled = [
                np.concatenate([phrases, self._phrases(part, count - len(phrases), self._depth)])
                for part, phrases in zip(node.parts, needed, strict=True)
            ]
            return _joined([self._random.permutation(phrases) for phrases in filled])
        wheel, found = self._wheels[node], []
        for place, option in node.nested.items():
            found.append(self._with_unused(option, visited))
            if len(found[-1]):
                wheel.is_unused[place] = False
        return np.concatenate([*found, self._options(node, np.flatnonzero(wheel.is_unused), self._depth)])


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    phrases = parts[0]
    for part in parts[1:]:
        phrases = phrases + part
        if max(map(len, phrases), default=0) > LONGEST_SENTENCE:
            raise TooLong
    return phrases
