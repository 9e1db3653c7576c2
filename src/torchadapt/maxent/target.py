"""This module mixes the target's weights from those of the domains, where there is no in-domain text to train on."""

import torch
from torch import Tensor

from ..tensors.device import wide_device
from ..tensors.lbfgs import Lbfgs, differentiated
from .graph import ROOT
from .joint import JointModel
from .likelihood import Sample

_PRECISION = 5.0  # A Gaussian prior of this precision holds the factors near the even loadings.
_STEPS = 25


def even_loadings(model: JointModel) -> dict[str, float]:
    """Return the loading of each node in the mean of all domains' weights."""
    return {
        node: sum(loadings.get(node, 0) for loadings in model.loadings) / len(model.loadings) for node in model.trees
    }


def scaled(model: JointModel, factors: Tensor) -> Tensor:
    """Return the model's offsets times `factors` [nodes, tiers], which has a factor for each node and order."""
    offsets = model.offsets.detach()
    pieces = zip(model.by_tier(offsets), factors.to(offsets.dtype).to(offsets.device).flatten(), strict=True)
    return torch.cat([tier_offsets * factor for tier_offsets, factor in pieces])


def mix_on_dev(model: JointModel, dev: Sample) -> Tensor:
    """Return the factors [nodes, tiers] under which the sum of all nodes' offsets suits the dev text best."""
    links, ones = model.links_of(dev.features), dict.fromkeys(model.trees, 1.0)
    start = torch.tensor(list(even_loadings(model).values())).double()[:, None].expand(-1, len(model.trees[ROOT].sizes))
    centre = start.to(wide_device(model.offsets.device))

    def loss(point: Tensor) -> Tensor:
        nats = dev.loss(model.weights(scaled(model, centre + point.view_as(centre)), dev.mean, links, ones))
        return (nats + _PRECISION / 2 * point.dot(point)) / dev.tokens

    search = Lbfgs(differentiated(loss, centre.device), torch.zeros(start.numel(), dtype=torch.float64), max_step=0.2)
    for _ in range(_STEPS):
        before = search.value
        if not search.step() or before - search.value < 1e-5:
            break
    return start + search.point.view_as(start)
