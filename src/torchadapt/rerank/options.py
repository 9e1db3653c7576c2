"""These are the keys `rescore.*`. The module imports no torch, so that they are checked at once."""

from dataclasses import dataclass

from ..base.errors import require


@dataclass(frozen=True)
class RescoreOptions:
    """A bare model adds `weight` times its natural log probability to a score, and `word_bonus` for each word.

    A word that it lacks has the log probability -`unknown_cost`. Only the first `count` hypotheses of a list are
    scored, and only those within `margin` of its best. None leaves a key to the kind of model.
    """

    weight: float | None = None
    word_bonus: float | None = None
    unknown_cost: float | None = None
    count: int | None = None
    margin: float | None = None

    def __post_init__(self) -> None:
        is_valid = 0 <= (self.weight or 0) <= 1000
        require(is_valid, f"rescore.weight={self.weight} is not valid. Give 0 to 1000, such as 0.5.")
        for key in ("word_bonus", "unknown_cost"):
            require(abs(getattr(self, key) or 0) <= 1000, f"rescore.{key} must be from -1000 to 1000.")
        require(self.count is None or self.count >= 1, "rescore.count must be 1 or more.")
        require((self.margin or 0) >= 0, "rescore.margin must be 0 or more.")

    @property
    def given(self) -> dict[str, float]:
        """These are the keys that are not None."""
        return {key: value for key, value in vars(self).items() if value is not None}
