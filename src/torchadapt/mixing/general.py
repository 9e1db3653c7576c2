"""Tuning can also look after general text, which is what users say outside their domain."""

import math
from dataclasses import dataclass

from torch import Tensor

from ..estimation.components import View

_STIFFNESS = 300.0  # With this, the cost passes its limit by about 0.01 nats at most. A stiffer limit takes more steps.
_LARGEST_SHARE = 0.999


@dataclass(frozen=True)
class GeneralText:
    """`view` shows general text, which has `tokens` counted tokens, and is the `share` of all speech.

    Its cross entropy may be at most `limit` nats a token, whatever the share.
    """

    view: View
    tokens: int
    share: float
    limit: float = math.inf

    @property
    def odds(self) -> float:
        """This is the number of general tokens for each token of the domain."""
        share = min(self.share, _LARGEST_SHARE)
        return share / (1 - share)

    def loss(self, entropy: Tensor) -> Tensor:
        """Return what general text with this cross entropy adds to the loss of each token of the domain."""
        excess = (entropy - min(self.limit, 1e6)).clamp(min=0)
        return self.odds * entropy + _STIFFNESS / 2 * excess**2

    def share_in_effect(self, entropy: float) -> float:
        """Return the share that would have given the same tuned mixture without the limit."""
        odds = self.odds + _STIFFNESS * max(entropy - self.limit, 0)
        return odds / (1 + odds)
