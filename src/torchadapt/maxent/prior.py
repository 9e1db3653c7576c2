"""This module gives the variances and L1 weights that training starts from."""

from itertools import product

import torch
from torch import Tensor

from ..base.errors import unknown_key
from .graph import DOMAIN, ROOT, Graph
from .options import MaxentOptions

# Each list has a (variance, L1 weight) for each order, and the last pair serves all higher orders. They were chosen on
# the dev texts of the benchmark tasks.
_ALONE = [(6.0, 0.5)]
_ROOT = [(12.0, 0.1), (5.5, 0.35), (3.0, 0.48)]
_SOURCE = [(0.3, 0.45), (0.35, 0.6), (0.6, 0.5)]
_TARGET = [(0.45, 0.3), (0.15, 1.1), (0.15, 1.8)]
# A finished model as the mean knows most of what classes follow what. These are for word, and then class histories.
_OVER_MODEL = [(3.0, 0.5), (0.8, 0.5), (1.2, 0.5)], [(3.0, 0.5), (0.2, 1.7), (0.3, 1.5)]
_GAUSSIAN_ONLY = 0.4  # Without the L1 term, the variances have all the shrinking to do.


def starting_prior(graph: Graph, options: MaxentOptions, order: int, chains: int, over_model: bool) -> Tensor:
    """Return the variances and the L1 weights as [2, nodes, tiers]. Each of the `chains` has `order` tiers.

    `over_model` says that a finished model is the prior's mean.
    """
    given = options.variance if isinstance(options.variance, dict) else dict.fromkeys(graph.parents, options.variance)
    for name in given:
        if name not in graph.parents and len(graph.parents) > 1:
            raise unknown_key(name, list(graph.parents), "node in method.variance:")
    pairs = []
    for node, chain in product(graph.parents, range(chains)):
        if len(graph.parents) > 1:
            defaults = {ROOT: _ROOT, DOMAIN: _TARGET}.get(node, _SOURCE)
        else:
            defaults = _OVER_MODEL[chain] if over_model and chains > 1 else _ALONE
        node_variance = given.get(node)
        variances = node_variance if isinstance(node_variance, list) else [node_variance]
        for n in range(order):
            variance, l1 = defaults[min(n, len(defaults) - 1)]
            variance = variances[min(n, len(variances) - 1)] or variance * (_GAUSSIAN_ONLY if options.l1 == 0 else 1)
            pairs.append((variance, l1 if options.l1 is None else options.l1))
    return torch.tensor(pairs, dtype=torch.float32).T.reshape(2, -1, chains * order).contiguous()
