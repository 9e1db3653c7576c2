"""One level of a class hierarchy is fitted here, and gives the weights of the target domain's features."""

from typing import Any

import torch
from torch import Tensor

from ..base.errors import log
from .graph import DOMAIN, ROOT
from .joint import JointModel
from .likelihood import Sample
from .solver import Solver
from .target import even_loadings, mix_on_dev, scaled


def fit_level(joint: JointModel, solver: Solver, dev: Sample | None) -> tuple[Tensor, dict[str, Any]]:
    """Run the joint model's solver. Return the target's weights [features], and a description of what was chosen.

    The target is the domain. Without in-domain training text it is the mix of the sources that suits `dev` best.
    """
    level, graph = joint.level, joint.graph
    is_mixed = len(graph.domains) > 1 and DOMAIN not in graph.domains
    target = even_loadings(joint) if is_mixed else graph.loadings(graph.domains[-1])
    solver.run(dev, target)
    offsets = joint.offsets.detach()
    description: dict[str, Any] = {"features": len(level.tree), "weights": len(offsets)} | {
        kind: dict(zip(joint.trees, values, strict=True))
        for kind, values in zip(("variance", "l1"), joint.prior.tolist(), strict=True)
    }
    if is_mixed and dev:
        factors = mix_on_dev(joint, dev)
        offsets, target = scaled(joint, factors), dict.fromkeys(joint.trees, 1.0)
        description["target"] = dict(zip(joint.trees, factors.tolist(), strict=True))
    elif is_mixed:
        log.warning("There is no in-domain text, so this is the global model. Give domain.train or domain.dev.")
        target = {ROOT: 1.0}
    all_features = torch.arange(len(level.tree), dtype=torch.int32, device=offsets.device)
    return joint.weights(offsets, level.mean, joint.links_of(all_features), target), description
