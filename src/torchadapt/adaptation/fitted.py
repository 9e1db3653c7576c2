"""What a method hands back."""

from dataclasses import dataclass, field
from typing import Any

from ..metrics.perplexity import Perplexity
from ..models.base import LanguageModel

Figures = dict[str, Perplexity]
"""By text: `dev`, `test`."""


@dataclass
class Outcome:
    """`held_out` is the figure on text held out of `domain.train`, before that was counted in again."""

    model: LanguageModel
    parameters: dict[str, Any] = field(default_factory=dict)
    held_out: Perplexity | None = None
    is_linear: bool = False
    with_pooled: bool = False
    baselines: dict[str, Figures] | None = None
    """In place of the usual ones."""
