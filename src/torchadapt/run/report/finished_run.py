"""Every section of the report reads the run from the record defined here."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..curves import Curves

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class FinishedRun:
    """A run has finished when `folder` holds its model and the files that go with it.

    `config` has absolute paths, `metrics` is the content of `metrics.json`, and `highlights` is `Result.details`.
    """

    folder: Path
    config: Fields
    metrics: Fields
    highlights: Fields
    curves: Curves

    @property
    def parameters(self) -> Fields:
        """These are the values that the method tuned or chose."""
        return self.metrics["parameters"]

    @property
    def highlighted_split(self) -> str:
        """This is the label of the split that the highlights come from."""
        return self.split_label(self.highlights.get("text", "test"))

    def splits_with(self, figure: str) -> list[str]:
        """List those of dev and test on which `figure` was measured. The last one gives the fairest figure."""
        return [split for split in ("dev", "test") if figure in self.metrics.get(split, ())]

    def split_label(self, split: str) -> str:
        """Name a split for the reader. One that was cut from the training text is called held-out."""
        return "held-out" if self.metrics.get(split, {}).get("held_out") else split
