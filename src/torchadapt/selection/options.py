"""These are the options of data selection. The module imports no torch, so that they are checked at once."""

from dataclasses import dataclass
from typing import Literal

from ..base.errors import require


@dataclass(frozen=True)
class SelectionOptions:
    """The keys are described in `conf/method/selection.yaml`."""

    criterion: Literal["dlms_clw", "dlms", "indirect", "moore_lewis", "random"]
    unit: int | Literal["document"]
    score: Literal["per_word", "raw"]
    fraction: float | None
    rounds: bool
    round_share: float
    add_domain: bool
    pool_baseline: bool | None

    def __post_init__(self) -> None:
        require(self.fraction is None or 0 < self.fraction <= 1, "method.fraction must be above 0 and at most 1.")
        require(self.unit == "document" or self.unit > 0, "method.unit must be a number of sentences, or document.")
        require(0 < self.round_share <= 0.95, "method.round_share must be above 0 and at most 0.95.")
