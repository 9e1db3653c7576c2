"""A fuzzy controller sets the weight of the domain in MAP adaptation (Chen and Huang, section 3).

Its inputs are an n-gram's count x in the domain, its word's rank y by importance, and z = 1 - P_A / P_I. Its five
outputs are values of gamma, which a run's results call `levels`.
"""

from collections.abc import Sequence
from typing import Any, Literal

import torch
from torch import Tensor, nn

from ..estimation.components import Components, Slab
from ..estimation.mixture import Mixer
from ..estimation.ngram_features import relative_frequency
from ..tensors.ops import narrow, take, wide_sum
from .weights import merged_history_count

OUTPUTS = ("ZE", "PS", "PM", "PB", "VB")
Sign = Literal["table", "text"]

_TINY = 1e-30


def importance_rank(components: Components, shares: Tensor, function_words: int = 0) -> Tensor:
    """Return y [V], each word's place from 1 by the domain's share U(w) of its relative frequencies.

    Ties share a place. `shares` are the weights of the components before the last, which is the domain. The
    paper ranks content words only, so the background's `function_words` most frequent words get the last place.
    """
    frequencies = torch.stack([relative_frequency(table) for table in components.tables])
    domain, background = frequencies[-1], shares.to(frequencies.dtype) @ frequencies[:-1]
    unimportance = -domain / (domain + background).clamp(min=_TINY)
    most_frequent = background.argsort(descending=True, stable=True)[:function_words]
    unimportance.index_fill_(0, most_frequent, 1)
    ranks = torch.searchsorted(unimportance.sort()[0], unimportance) + 1.0
    return ranks.index_fill_(0, most_frequent, len(ranks))


class FuzzyController(Mixer):
    """The controller makes p(w|h) proportional to P_I(w|h) + gamma(hw) P_A(w|h).

    A is the last component and I is the mix of the others. `weights` are those of equation 5. They give that mix, and
    the gamma about which the five outputs lie.
    """

    def __init__(self, weights: Sequence[float], sign: Sign, prior: float = 0.0, function_words: int = 0) -> None:
        super().__init__()
        self.sign, self.initial_weights, self.function_words = sign, list(weights), function_words
        self.shares = nn.Buffer(torch.tensor(weights[:-1]) / sum(weights[:-1]))
        self.gamma = weights[-1] / sum(weights[:-1])
        self.lowest = nn.Parameter(torch.zeros(1))
        self.steps = nn.Parameter(torch.zeros(len(OUTPUTS) - 1))
        # The centres and widths are those of x, y and z. The last width is that of the band in which z is Z.
        self.centres = nn.Parameter(torch.zeros(3))
        self.widths = nn.Parameter(torch.zeros(4))
        self.precisions = dict.fromkeys(("lowest", "steps", "centres", "widths"), prior / 10)

    @torch.no_grad()
    def make_flat(self) -> None:
        """Set all outputs to the gamma of equation 5, so that the controller computes that equation."""
        self.lowest.zero_()
        self.steps.fill_(-0.4)

    def outputs(self) -> Tensor:
        """Return the five values of gamma, for which ZE <= PS <= PM <= PB <= VB always holds."""
        rises = torch.cat([self.lowest, (self.steps + 0.4).square()])
        return self.gamma * rises.cumsum(0).clamp(-15, 15).exp()

    def memberships(self, count: Tensor, rank: Tensor, log_ratio: Tensor) -> dict[str, Tensor]:
        """Return the memberships, which are logistic in log(1 + x), log y and log(P_I / P_A) = -log(1 - z).

        Those of LC, NI and Z are what the others leave of 1.
        """
        centres, widths = self.centres, self.widths.clamp(-5, 5).exp()
        z = (log_ratio - centres[2]) / widths[2]
        return {
            "HC": ((count.log1p() - 1 - centres[0]) / (0.4 * widths[0])).sigmoid(),
            "IM": ((7 + 2 * centres[1] - rank.log()) / widths[1]).sigmoid(),
            "N": (-z - widths[3]).sigmoid(),
            "P": (z - widths[3]).sigmoid(),
        }

    def control(self, count: Tensor, rank: Tensor, log_ratio: Tensor) -> Tensor:
        """Return gamma by the rule table, which weights each rule's output by the product of its memberships."""
        member, (ze, ps, pm, pb, vb) = self.memberships(count, rank, log_ratio), self.outputs().unbind()
        if_n, if_p = (pm, vb) if self.sign == "table" else (vb, pm)
        confident = pb + member["N"] * (if_n - pb) + member["P"] * (if_p - pb)
        return torch.lerp(ze + member["IM"] * (ps - ze), confident, member["HC"])

    def forward(self, components: Components, n: int) -> Mixer.OfSlab:
        last, index = len(components) - 1, components.index
        ranks = components.memo(
            (self, "rank"), lambda: importance_rank(components, self.shares, self.function_words).to(self.shares.dtype)
        )
        # Words that no component lists after a history are unimportant, and the domain has not seen them there.
        unlisted = self.control(ranks.new_zeros(1), ranks.new_full((1,), len(ranks)), ranks.new_zeros(1))

        def mix(slab: Slab, probabilities: Sequence[Tensor]) -> Tensor:
            block, counts = slab.block, slab.tables[last]["count"][n][slab.shares[last].block.rows]
            # A background component takes part only after the histories that it has seen.
            shares = self.shares[:, None] * torch.stack([merged_history_count(slab, k) > 0 for k in range(last)])
            background = torch.stack([take(shares[k], block.history) * probabilities[k] for k in range(last)]).sum(0)
            domain, background_mass = probabilities[last], shares.sum(0)
            counts = slab.by_row(last, counts, 0).to(shares.dtype)
            log_ratio = ((background + _TINY) / (domain + _TINY)).log().clamp(-30, 30)
            gamma = self.control(counts, take(ranks, index.word[n][block.rows]), log_ratio)
            weighted, listed = (wide_sum(values, block.history, block.size) for values in (gamma * domain, domain))
            total = background_mass + narrow(weighted, domain) + unlisted * narrow((1 - listed).clamp(min=0), domain)
            return (background + gamma * domain) / take(total, block.history)

        return mix

    def describe(self) -> dict[str, Any]:
        return {
            "weights": self.initial_weights,
            "sign": self.sign,
            "levels": dict(zip(OUTPUTS, self.outputs().tolist(), strict=True)),
            "membership_centres": self.centres.tolist(),
            "membership_log_widths": self.widths.tolist(),
        }

    @torch.no_grad()
    def draw(self, vocabulary_size: int) -> Any:
        """Draw the membership functions and the outputs, and return the Matplotlib figure."""
        from matplotlib.figure import Figure

        x, y = torch.linspace(0, 20, 200), torch.logspace(0, 1, 200, base=vocabulary_size)
        z = torch.linspace(-8, 8, 200)
        inputs = (values.to(self.shares.device) for values in (x, y, z))
        member = {name: curve.cpu() for name, curve in self.memberships(*inputs).items()}
        figure = Figure((12, 3), layout="constrained")
        *panels, bars = figure.subplots(1, 4)
        curves = [
            ("x: count in the domain", x, {"LC": 1 - member["HC"], "HC": member["HC"]}),
            ("y: rank by importance", y, {"NI": 1 - member["IM"], "IM": member["IM"]}),
            ("z: as log(P_I / P_A)", z, {"N": member["N"], "Z": 1 - member["N"] - member["P"], "P": member["P"]}),
        ]
        for panel, (label, values, named_curves) in zip(panels, curves, strict=True):
            for name, curve in named_curves.items():
                panel.plot(values, curve, label=name)
            panel.set(xlabel=label, ylim=(-0.02, 1.02), xscale="log" if values is y else "linear")
            panel.legend()
        panels[0].set_ylabel("membership")
        bars.bar(OUTPUTS, self.outputs().tolist())
        bars.set(xlabel=f"output level (sign of z: {self.sign})", ylabel="gamma")
        return figure
