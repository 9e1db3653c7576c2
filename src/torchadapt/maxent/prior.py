"""The variances and L1 weights that training starts from."""

import torch
from torch import Tensor

from ..base.errors import unknown_key
from .graph import DOMAIN, ROOT, Graph
from .options import MaxentOptions

# (variance, L1 weight) by order; the last serves all higher ones. Chosen on the dev texts of the benchmark tasks.
_ALONE = [(6.0, 0.5)]
_ROOT = [(12.0, 0.1), (5.5, 0.35), (3.0, 0.48)]
_SOURCE = [(0.3, 0.45), (0.35, 0.6), (0.6, 0.5)]
_TARGET = [(0.45, 0.3), (0.15, 1.1), (0.15, 1.8)]
_GAUSSIAN_ONLY = 0.4  # without the L1 term, the variances have all the shrinking to do


def starting_prior(graph: Graph, spec: MaxentOptions, order: int, chains: int) -> Tensor:
    """[2, nodes, stages]: the variances, and the L1 weights."""
    given = spec.variance if isinstance(spec.variance, dict) else dict.fromkeys(graph.parents, spec.variance)
    rows = []
    for name in given:
        if name not in graph.parents and len(graph.parents) > 1:
            raise unknown_key(name, list(graph.parents), "node in method.variance:")
    for node in graph.parents:
        default = _ALONE if len(graph.parents) == 1 else {ROOT: _ROOT, DOMAIN: _TARGET}.get(node, _SOURCE)
        own = given.get(node)
        variances = own if isinstance(own, list) else [own]
        row = []
        for n in range(order):
            variance, l1 = default[min(n, len(default) - 1)]
            variance = variances[min(n, len(variances) - 1)] or variance * (_GAUSSIAN_ONLY if spec.l1 == 0 else 1)
            row.append((variance, l1 if spec.l1 is None else spec.l1))
        rows.append(row * chains)
    return torch.tensor(rows, dtype=torch.float32).permute(2, 0, 1).contiguous()
