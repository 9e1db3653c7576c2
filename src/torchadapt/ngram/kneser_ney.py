"""Interpolated modified Kneser-Ney smoothing (Chen and Goodman, 1998)."""

import torch
from torch import Tensor, nn

from ..device import segment_sum, take
from ..errors import log
from .index import Block, part
from .table import NgramTable


def estimate_discounts(tallies: list[int]) -> list[float] | None:
    """D_k = k - (k + 1) Y t_{k+1} / t_k for k = 1, 2, 3 (their equation 26), or None where that is no discount."""
    if not all(tallies[1:4]):
        return None
    y = tallies[1] / (tallies[1] + 2 * tallies[2])
    discounts = [k - (k + 1) * y * tallies[k + 1] / tallies[k] for k in (1, 2, 3)]
    return discounts if min(discounts) > 0 else None


def note_fallback(table: NgramTable) -> None:
    failed = [str(n) for n in table.index.orders if estimate_discounts(table.tallies[n]) is None]
    if failed:
        log.warning(
            f"{table.name}: too little or too regular text to estimate the discounts of order {', '.join(failed)}; "
            "falling back to 0.5, 1 and 1.5 there."
        )


class KneserNey(nn.Module):
    """p(w|h) = (a(hw) - D(a(hw))) / S(h) + gamma(h) p(w|h'), with S(h) the sum of the adjusted counts a(hw)."""

    def __init__(self) -> None:
        super().__init__()
        self.zero: Tensor
        self.register_buffer("zero", torch.zeros(1))

    def discounts(self, table: NgramTable, n: int) -> Tensor:
        """D(0) = 0, D(1), ...; the last serves all higher counts."""
        estimate = estimate_discounts(table.tallies[n]) or [0.5, 1.0, 1.5]
        return torch.tensor([0.0, *estimate], dtype=self.zero.dtype).to(self.zero.device)

    def forward(self, table: NgramTable, n: int) -> list[Tensor]:
        """The first term [n-grams] and gamma [histories] of order n. A history without counts has gamma = 1."""
        discounts = self.discounts(table, n)

        def smooth(block: Block) -> tuple[Tensor, Tensor]:
            adjusted = table["adjusted"][n][block.rows]
            count, discount = adjusted.to(discounts.dtype), take(discounts, adjusted.clamp(max=len(discounts) - 1))
            total, freed = (segment_sum(values, block.history, block.size) for values in (count, discount))
            if "cut" in table.columns:
                cut = part(table["cut"][n - 1], block.histories)
                total, freed = total + cut, freed + cut
            unseen = total == 0
            scale = (total + unseen).reciprocal()
            return (count - discount) * take(scale, block.history), (freed + unseen) * scale

        return table.index.blockwise(n, smooth)
