"""These are the keys `rescore.*`. The module imports no torch, so that they are checked at once."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ..base.errors import require

# These were chosen on dev speech; docs/results/second_pass.md has the figures. Whisper has a neural model of its own,
# so a second one gets less weight.
_CAUSAL_DEFAULTS = {"weight": 0.5, "word_bonus": 1.0, "margin": 4.0, "max_cost": 1.6}
_CAUSAL_DEFAULTS_AFTER_WHISPER = {"weight": 0.2, "word_bonus": 0.5}
_NGRAM_DEFAULTS = {"word_bonus": 0.0, "unknown_cost": 20.0, "margin": math.inf}


@dataclass(frozen=True)
class RescoreOptions:
    """A bare model adds `weight` times its natural log probability to a score, and `word_bonus` for each word.

    A word that it lacks has the log probability -`unknown_cost`. Only the first `count` hypotheses of a list are
    scored, and only those within `margin` of its best. A causal model leaves a list alone if its best costs more than
    `max_cost` nats a byte. None leaves a key to the kind of model.
    """

    weight: float | None = None
    word_bonus: float | None = None
    unknown_cost: float | None = None
    count: int | None = None
    margin: float | None = None
    max_cost: float | None = None
    _after_whisper: bool = False

    def __post_init__(self) -> None:
        is_valid = 0 <= (self.weight or 0) <= 1000
        require(is_valid, f"rescore.weight={self.weight} is not valid. Give 0 to 1000, such as 0.5.")
        for key in ("word_bonus", "unknown_cost"):
            require(abs(getattr(self, key) or 0) <= 1000, f"rescore.{key} must be from -1000 to 1000.")
        require(self.count is None or self.count >= 1, "rescore.count must be 1 or more.")
        require((self.margin or 0) >= 0, "rescore.margin must be 0 or more.")
        require((self.max_cost or 0) >= 0, "rescore.max_cost must be 0 or more.")

    @property
    def given(self) -> dict[str, float]:
        """These are the keys that are not None."""
        return {key: value for key, value in vars(self).items() if value is not None and not key.startswith("_")}

    def after(self, recogniser_kind: str) -> Self:
        """Return these keys for the lists of a recogniser of this kind, on which the defaults depend."""
        return replace(self, _after_whisper=recogniser_kind == "whisper")

    @property
    def for_causal_model(self) -> dict[str, float]:
        """These are the keys for a causal model, with the defaults for those that were left out.

        A weight that is given holds for every list, unless `max_cost` is given too.
        """
        defaults = _CAUSAL_DEFAULTS | (_CAUSAL_DEFAULTS_AFTER_WHISPER if self._after_whisper else {})
        return defaults | ({} if self.weight is None else {"max_cost": math.inf}) | self.given

    @property
    def for_ngram_model(self) -> dict[str, float]:
        """These are the keys for an n-gram model, which has no default weight."""
        require(
            self.weight is not None,
            "A language model needs a weight to rerank with. Give one, such as rescore.weight=0.5, or to tune it, "
            "run train method=perceptron with the model in corpora.files.",
        )
        return _NGRAM_DEFAULTS | self.given
