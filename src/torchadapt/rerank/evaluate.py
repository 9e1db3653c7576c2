"""Error rates of chosen hypotheses, beside the first pass and the oracle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics.error_rate import Unit, error_fields
from ..text.settings import TextSettings
from .lists import NbestLists
from .model import hypothesis_errors, shown


@dataclass(frozen=True)
class Transcription:
    """The best hypothesis of each of `lists`, as people read it."""

    lists: NbestLists
    chosen: np.ndarray
    text: TextSettings

    def _texts(self, places: np.ndarray) -> list[str]:
        return shown([self.lists.texts[place] for place in places], self.text)

    @property
    def best(self) -> list[str]:
        return self._texts(self.chosen)

    @property
    def first_pass(self) -> list[str]:
        return self._texts(self.lists.bounds[:-1])

    @property
    def references(self) -> list[str]:
        return shown([reference or "" for reference in self.lists.references], self.text)

    def fields(self, unit: Unit, errors: np.ndarray | None = None, baseline: list[str] | None = None) -> dict[str, Any]:
        """`errors` are those of all hypotheses, if known. `baseline` takes the place of the first pass."""
        errors = hypothesis_errors(self.lists, self.text, unit) if errors is None else errors
        references, starts = self.references, self.lists.bounds[:-1]
        result = error_fields(self.best, references, unit)
        length = max(result["reference_length"], 1)
        result["baseline_error_rate"] = int(errors[starts].sum()) / length
        if baseline is not None:
            result["first_pass_error_rate"] = result["baseline_error_rate"]
            result["baseline_error_rate"] = error_fields(baseline, references, unit)["error_rate"]
        return result | {"oracle_error_rate": int(np.minimum.reduceat(errors, starts).sum()) / length}
