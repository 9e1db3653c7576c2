"""These are the options of fine-tuning. Checking them needs no torch."""

import math
from dataclasses import dataclass

from ..base.errors import require


@dataclass(frozen=True)
class FinetuningOptions:
    """The keys are described in `conf/method/finetune.yaml`."""

    budget: float | None
    epochs: float
    patience: int
    learning_rate: float
    rank: int
    batch_tokens: int

    def __post_init__(self) -> None:
        require(self.budget is None or self.budget > 0, "method.budget must be a number of seconds above 0.")
        require(0 < self.epochs < math.inf, "method.epochs must be above 0.")
        require(self.patience > 0, "method.patience must be 1 or more.")
        require(0 < self.learning_rate < math.inf, "method.learning_rate must be above 0, such as 0.001.")
        require(1 <= self.rank <= 1024, "method.rank must be from 1 to 1,024.")
        require(self.batch_tokens > 0, "method.batch_tokens must be 1 or more.")
