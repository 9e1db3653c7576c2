"""These functions find how a grammar's branches come to an end, and which never do."""

import math
from collections.abc import Mapping, Sequence

from ...base.errors import InputError
from .nodes import Branch, Chain, Choice, Node, Rule, branches_in, reachable
from .parsing import shown


def heights_of(branches: Sequence[Branch], of_void: float = math.inf) -> dict[Branch, float]:
    """Return for each branch the fewest levels in which it comes down to words, or infinity if it never does."""
    heights = dict.fromkeys(branches, math.inf)
    has_changed = True
    while has_changed:
        has_changed = False
        for branch in branches:
            below = [heights[node] for node in branches_in(branch)]
            if not isinstance(branch, Choice):
                height = 1 + max(below, default=0)
            elif len(below) < len(branch.options):
                height = 1
            else:
                height = 1 + min(below, default=of_void)
            if height < heights[branch]:
                heights[branch], has_changed = height, True
    return heights


def height_of(node: Node, heights: Mapping[Branch, float]) -> float:
    return 0 if isinstance(node, str) else heights[node]


def recursive_among(branches: Sequence[Branch]) -> set[Branch]:
    """Return the branches that lead to a circle. They must come in the order of `reachable`."""
    finite: set[Branch] = set()
    for branch in branches:
        if finite.issuperset(branches_in(branch)):
            finite.add(branch)
    return set(branches) - finite


def require_endings(rules: Sequence[Rule]) -> None:
    """Refuse a rule that always leads back to itself."""
    branches = list(reachable(Chain(list(rules))))
    heights = heights_of(branches, of_void=0)
    endless = [rule for rule in rules if heights[rule] == math.inf]
    if not endless:
        return
    # The first of them may only mention the one that is at fault, so follow it into its circle.
    path: dict[Branch, None] = {}
    branch: Branch = endless[0]
    while branch not in path:
        path[branch] = None
        branch = next(below for below in branches_in(branch) if heights[below] == math.inf)
    circle = list(path)[list(path).index(branch) :]
    rule = next(rule for rule in endless if rule in circle)
    message = f"{shown(rule.name)} always leads back to itself, so it never ends. Give it an alternative that does not."
    raise InputError.at(rule.file, rule.line, message)


def drop_void_options(root: Choice) -> None:
    """Take out the options that cannot be said, since every way through them meets `<VOID>`."""
    branches = list(reachable(root))
    heights = heights_of(branches)
    for choice in (branch for branch in branches if isinstance(branch, Choice)):
        if void := {place for place, option in choice.nested.items() if heights[option] == math.inf}:
            choice.keep([place for place in range(len(choice.options)) if place not in void])
