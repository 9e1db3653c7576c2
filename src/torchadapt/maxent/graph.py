"""The hierarchy of domains. Imports no torch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from ..base.errors import InputError, unknown_key

ROOT, DOMAIN = "global", "domain"


def domain_names(corpora: Sequence[str], has_domain: bool) -> list[str]:
    """A source is called by its file name up to the first dot, and `domain.train` is `domain`."""
    names: list[str] = []
    for place, entry in enumerate(corpora):
        name = Path(entry).name.split(".")[0].strip("*?-_ ") or f"corpus{place}"
        names.append(f"{name}{place}" if name in (*names, ROOT, DOMAIN) else name)
    return names + [DOMAIN] * has_domain


@dataclass(frozen=True)
class Graph:
    """A node's weights are the mean of its parents' plus its own offsets. `parents` has parents before children.

    `domains[d]` is the node that is trained on text d.
    """

    parents: dict[str, list[str]]
    domains: list[str]

    @classmethod
    def of(cls, domains: Sequence[str], declared: Mapping[str, str | Sequence[str]] | None = None) -> "Graph":
        """Nodes without declared parents hang from the root. One domain on its own is the root."""
        if len(domains) == 1 and not declared:
            return cls({ROOT: []}, [ROOT])
        parents = {name: [own] if isinstance(own, str) else list(own) for name, own in (declared or {}).items()}
        named = [name for own in parents.values() for name in own]
        for name in parents:
            if name == ROOT or name not in (*domains, *named):
                raise unknown_key(name, list(domains), "child in method.parents:")
        parents = {name: parents.get(name) or [ROOT] for name in (*domains, *named)} | {ROOT: []}
        try:
            return cls({name: parents[name] for name in TopologicalSorter(parents).static_order()}, list(domains))
        except CycleError as error:
            raise InputError(f"method.parents has a cycle: {' > '.join(error.args[1])}. Take one link out.") from None

    def loadings(self, node: str) -> dict[str, float]:
        """How much of each node's offsets is in this node's weights."""
        result = {node: 1.0}
        for parent in self.parents[node]:
            for name, value in self.loadings(parent).items():
                result[name] = result.get(name, 0.0) + value / len(self.parents[node])
        return result
