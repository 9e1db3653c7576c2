"""MAP adaptation with a fuzzy controller (Chen and Huang, section 3)."""

from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn

from ..estimation.components import Components, Slab
from ..estimation.mixture import Mixer
from ..estimation.ngram_features import relative_frequency
from ..tensors.ops import narrow, take, wide_sum
from .weights import merged_history_count

LEVELS = ("ZE", "PS", "PM", "PB", "VB")
Sign = Literal["table", "text"]

_TINY = 1e-30


def importance_rank(components: Components, shares: Tensor) -> Tensor:
    """y [V]: each word's place, from 1, by the domain's share U(w) of its relative frequencies. Ties share a place."""
    frequencies = torch.stack([relative_frequency(table) for table in components.tables])
    unimportance = -frequencies[-1] / (frequencies[-1] + shares.to(frequencies.dtype) @ frequencies[:-1]).clamp(
        min=_TINY
    )
    return torch.searchsorted(unimportance.sort()[0], unimportance) + 1.0


class FuzzyController(Mixer):
    """p(w|h) in proportion to P_I(w|h) + gamma(hw) P_A(w|h), where A is the last component and I the mix of the others.

    `weights` are equation 5's. They give the mix, and the gamma about which the five levels lie.
    """

    def __init__(self, weights: Sequence[float], sign: Sign, prior: float = 0.0) -> None:
        super().__init__()
        self.sign, self.start = sign, list(weights)
        self.shares: Tensor
        self.register_buffer("shares", torch.tensor(weights[:-1]) / sum(weights[:-1]))
        self.gamma = weights[-1] / sum(weights[:-1])
        self.level = nn.Parameter(torch.zeros(1))
        self.steps = nn.Parameter(torch.zeros(len(LEVELS) - 1))
        self.centres = nn.Parameter(torch.zeros(3))  # for x, y and z
        self.widths = nn.Parameter(torch.zeros(4))  # for x, y and z, and of the band in which z is Z
        self.precisions = dict.fromkeys(("level", "steps", "centres", "widths"), prior / 10)

    def make_flat(self) -> None:
        """All levels at equation 5's gamma, which is that equation."""
        with torch.no_grad():
            self.level.zero_()
            self.steps.fill_(-0.4)

    def levels(self) -> Tensor:
        """ZE <= PS <= PM <= PB <= VB."""
        rises = torch.cat([self.level, (self.steps + 0.4).square()])
        return self.gamma * rises.cumsum(0).clamp(-15, 15).exp()

    def memberships(self, count: Tensor, rank: Tensor, log_ratio: Tensor) -> dict[str, Tensor]:
        """Logistic curves of log(1 + x), log y and log(P_I / P_A) = -log(1 - z). LC, NI and Z are what they leave."""
        centres, widths = self.centres, self.widths.clamp(-5, 5).exp()
        z = (log_ratio - centres[2]) / widths[2]
        return {
            "HC": ((count.log1p() - 1 - centres[0]) / (0.4 * widths[0])).sigmoid(),
            "IM": ((7 + 2 * centres[1] - rank.log()) / widths[1]).sigmoid(),
            "N": (-z - widths[3]).sigmoid(),
            "P": (z - widths[3]).sigmoid(),
        }

    def control(self, count: Tensor, rank: Tensor, log_ratio: Tensor) -> Tensor:
        """gamma, by the rule table: each rule's level, weighted by the product of its memberships."""
        member, (ze, ps, pm, pb, vb) = self.memberships(count, rank, log_ratio), self.levels().unbind()
        if_n, if_p = (pm, vb) if self.sign == "table" else (vb, pm)
        confident = pb + member["N"] * (if_n - pb) + member["P"] * (if_p - pb)
        return torch.lerp(ze + member["IM"] * (ps - ze), confident, member["HC"])

    def forward(self, components: Components, n: int) -> Mixer.OfBlock:
        last, index = len(components) - 1, components.index
        ranks = components.memo((self, "rank"), lambda: importance_rank(components, self.shares).to(self.shares.dtype))
        # Words that no component lists after a history are unimportant, and the domain has not seen them there.
        unlisted = self.control(ranks.new_zeros(1), ranks.new_full((1,), len(ranks)), ranks.new_zeros(1))

        def mix(slab: Slab, probabilities: Sequence[Tensor]) -> Tensor:
            block, counts = slab.block, slab.tables[last]["count"][n][slab.shares[last].own.rows]
            shares = self.shares[:, None] * torch.stack([merged_history_count(slab, k) > 0 for k in range(last)])
            own = zip(shares, probabilities, strict=False)
            background = torch.stack([take(share, block.history) * p for share, p in own]).sum(0)
            domain, whole, counts = probabilities[-1], shares.sum(0), slab.by_row(last, counts, 0).to(shares.dtype)
            log_ratio = ((background + _TINY) / (domain + _TINY)).log().clamp(-30, 30)
            gamma = self.control(counts, take(ranks, index.word[n][block.rows]), log_ratio)
            sums = [wide_sum(values, block.history, block.size) for values in (gamma * domain, domain)]
            total = whole + narrow(sums[0], domain) + unlisted * narrow((1 - sums[1]).clamp(min=0), domain)
            return (background + gamma * domain) / take(total, block.history)

        return mix

    def describe(self) -> dict[str, Any]:
        return {
            "weights": self.start,
            "sign": self.sign,
            "levels": dict(zip(LEVELS, self.levels().tolist(), strict=True)),
            "membership_centres": self.centres.tolist(),
            "membership_log_widths": self.widths.tolist(),
        }

    @torch.no_grad()
    def draw(self, vocabulary_size: int) -> Any:
        """The membership functions and the levels, as a Matplotlib figure."""
        from matplotlib.figure import Figure

        x, y = torch.linspace(0, 20, 200), torch.logspace(0, 1, 200, base=vocabulary_size)
        z = torch.linspace(-8, 8, 200)
        member = {k: v.cpu() for k, v in self.memberships(*(v.to(self.shares.device) for v in (x, y, z))).items()}
        figure = Figure((12, 3), layout="constrained")
        *panels, bars = figure.subplots(1, 4)
        curves = [
            ("x: count in the domain", x, {"LC": 1 - member["HC"], "HC": member["HC"]}),
            ("y: rank by importance", y, {"NI": 1 - member["IM"], "IM": member["IM"]}),
            ("z: as log(P_I / P_A)", z, {"N": member["N"], "Z": 1 - member["N"] - member["P"], "P": member["P"]}),
        ]
        for panel, (label, values, own) in zip(panels, curves, strict=True):
            for name, curve in own.items():
                panel.plot(values, curve, label=name)
            panel.set(xlabel=label, ylim=(-0.02, 1.02), xscale="log" if values is y else "linear")
            panel.legend()
        panels[0].set_ylabel("membership")
        bars.bar(LEVELS, self.levels().tolist())
        bars.set(xlabel=f"output level (sign of z: {self.sign})", ylabel="gamma")
        return figure
