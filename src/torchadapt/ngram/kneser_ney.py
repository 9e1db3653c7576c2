"""This module does interpolated modified Kneser-Ney smoothing (Chen and Goodman, 1998)."""

from torch import Tensor
from torch.nn.functional import pad

from ..base.errors import log
from ..tensors.ops import segment_sum, take
from .index import Block
from .table import NgramTable

FALLBACK = (0.5, 1.0, 1.5)


def _estimate(tallies: list[int], size: int) -> list[float] | None:
    """Return D_k = k - (k + 1) Y t_{k+1} / t_k (their equation 26), or None if one of the first three is no discount.

    Beyond three the tallies grow noisy, and a D_k that fails takes the one before it.
    """
    if not all(tallies[1 : max(2, min(size, 3)) + 1]):
        return None
    y = tallies[1] / (tallies[1] + 2 * tallies[2])
    discounts: list[float] = []
    for k in range(1, size + 1):
        discount = k - (k + 1) * y * tallies[k + 1] / tallies[k] if tallies[k] else 0
        if k <= 3 and discount <= 0:
            return None
        discounts.append(discount if k <= 3 or 0 < discount < k else discounts[-1])
    return discounts


def discounts_of(tallies: list[int], size: int) -> list[float]:
    """Estimate `size` discounts for one order, from how many of its n-grams have each adjusted count."""
    return _estimate(tallies, size) or [FALLBACK[min(k, 2)] for k in range(size)]


def note_fallback(table: NgramTable, size: int) -> None:
    """Warn of the orders whose discounts cannot be estimated."""
    if failed := [str(n) for n in table.index.orders if _estimate(table.tallies[n], size) is None]:
        log.warning(
            f"{table.name}: too little or too regular text to estimate the discounts of order {', '.join(failed)}; "
            f"falling back to {', '.join(map(str, FALLBACK[:size]))} there. This is usual for a small text."
        )


def smooth(
    table: NgramTable, n: int, block: Block, discounts: Tensor, beta: Tensor | None = None, cut: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """Return the fraction [rows] and gamma [histories] of p(w|h) = (a(hw) - D(a(hw))) / S(h) + gamma(h) p(w|h').

    a is the adjusted count and S(h) its sum; the last of `discounts` serves all higher counts. `beta` is a factor for
    both a and D of each row, and `cut` [histories] is then the weighted count that the cut-offs took from each history.
    A history without counts has gamma = 1.
    """
    adjusted = table["adjusted"][n][block.rows]
    count, discount = adjusted.to(discounts.dtype), take(pad(discounts, (1, 0)), adjusted.clamp(max=len(discounts)))
    if beta is not None:
        count, discount = count * beta, discount * beta
    total, freed = (segment_sum(values, block.history, block.size) for values in (count, discount))
    if cut is None and "cut" in table.columns:
        cut = table["cut"][n - 1][block.histories]
    if cut is not None:
        total, freed = total + cut, freed + cut
    unseen = total == 0
    scale = (total + unseen).reciprocal()
    return (count - discount) * take(scale, block.history), (freed + unseen) * scale
