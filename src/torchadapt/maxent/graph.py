"""This module describes the hierarchy of domains. It does not import torch."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from ..base.errors import InputError, unknown_key

ROOT, DOMAIN = "global", "domain"


def domain_names(corpora: Sequence[str], has_domain: bool) -> list[str]:
    """Name each source by its file name up to the first dot. `domain.train` comes last and is called `domain`."""
    names: list[str] = []
    for place, entry in enumerate(corpora):
        name = os.path.basename(entry.rstrip("/" + os.sep)).split(".")[0].strip("*?-_ ") or f"corpus{place}"
        names.append(f"{name}{place}" if name in (*names, ROOT, DOMAIN) else name)
    return [*names, DOMAIN] if has_domain else names


@dataclass(frozen=True)
class Graph:
    """The domains form a graph, in which a node's weights are the mean of its parents' weights plus its offsets.

    `parents` lists parents before their children. `domains[d]` is the node that is trained on text d.
    """

    parents: dict[str, list[str]]
    domains: list[str]

    @classmethod
    def of(cls, domains: Sequence[str], declared: Mapping[str, str | Sequence[str]] | None = None) -> "Graph":
        """Build the graph in which nodes without `declared` parents hang from the root. A lone domain is the root."""
        if len(domains) == 1 and not declared:
            return cls({ROOT: []}, [ROOT])
        parents = {name: [above] if isinstance(above, str) else list(above) for name, above in (declared or {}).items()}
        named = [parent for above in parents.values() for parent in above]
        for name in parents:
            if name == ROOT or name not in (*domains, *named):
                raise unknown_key(name, list(domains), "child in method.parents:")
        parents = {name: parents.get(name) or [ROOT] for name in (*domains, *named)} | {ROOT: []}
        try:
            return cls({name: parents[name] for name in TopologicalSorter(parents).static_order()}, list(domains))
        except CycleError as error:
            raise InputError(f"method.parents has a cycle: {' > '.join(error.args[1])}. Take one link out.") from None

    def loadings(self, node: str) -> dict[str, float]:
        """Return how much of each node's offsets is in the weights of `node`."""
        loadings = {node: 1.0}
        for parent in self.parents[node]:
            for ancestor, loading in self.loadings(parent).items():
                loadings[ancestor] = loadings.get(ancestor, 0.0) + loading / len(self.parents[node])
        return loadings
