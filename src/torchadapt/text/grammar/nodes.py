"""A grammar is a graph of these nodes. A string stands for its words, and the empty string for `<NULL>`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby


@dataclass(eq=False)
class Chain:
    """The parts of a chain are said one after the other."""

    parts: list["Node"]


@dataclass(eq=False)
class Choice:
    """One of the options is said, in proportion to its weight. A choice without options is `<VOID>`."""

    options: list["Node"]
    weights: list[float]

    @cached_property
    def nested(self) -> dict[int, "Branch"]:
        """These are the options that are more than words, by their place. A long list has few or none."""
        return {place: option for place, option in enumerate(self.options) if not isinstance(option, str)}

    def keep(self, places: list[int]) -> None:
        """Drop all options but those at these places."""
        self.options = [self.options[place] for place in places]
        self.weights = [self.weights[place] for place in places]
        vars(self).pop("nested", None)


@dataclass(eq=False)
class Rule:
    """A rule stands for its body. Only rules can form a circle.

    The parser also makes one for each mention of a name, whose body is set to the rule of that name when it is found.
    """

    name: str
    file: str
    line: int
    body: "Node" = ""
    is_public: bool = False


Branch = Chain | Choice | Rule
Node = str | Branch


def chain_of(parts: Iterable[Node]) -> Node:
    """Return the parts in a row, with neighbouring words joined."""
    joined: list[Node] = []
    for are_words, group in groupby((part for part in parts if part != ""), lambda part: isinstance(part, str)):
        run = list(group)
        joined += [" ".join(map(str, run))] if are_words else run
    return Chain(joined) if len(joined) > 1 else joined[0] if joined else ""


def optional(node: Node) -> Choice:
    """Return `[node]`, which is said half of the time."""
    return Choice([node, ""], [1, 1])


def repeated(node: Node, file: str, line: int) -> Rule:
    """Return `node+`, as a rule that goes on with itself half of the time."""
    rule = Rule("", file, line)
    rule.body = chain_of([node, optional(rule)])
    return rule


def branches_in(branch: Branch) -> list[Branch]:
    """Return the nodes directly below `branch`, without the mere words."""
    if isinstance(branch, Choice):
        return list(branch.nested.values())
    below = branch.parts if isinstance(branch, Chain) else [branch.body]
    return [node for node in below if not isinstance(node, str)]


def reachable(root: Branch) -> Iterator[Branch]:
    """Yield `root` and all branches below it, each once and, except in circles, after those below it."""
    seen, path = {root}, [(root, iter(branches_in(root)))]
    while path:
        branch = next((branch for branch in path[-1][1] if branch not in seen), None)
        if branch is None:
            yield path.pop()[0]
        else:
            seen.add(branch)
            path.append((branch, iter(branches_in(branch))))
