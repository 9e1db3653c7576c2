"""This module gives the error rate of chosen hypotheses, beside those of the first pass and the oracle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..metrics.error_rate import Unit, error_fields
from ..text.settings import TextSettings
from .lists import NbestLists
from .model import compared, hypothesis_errors, shown


@dataclass(frozen=True)
class Transcription:
    """A transcription gives the best hypothesis of each of `lists` as its errors are counted, under `text`.

    `chosen` [U] holds the places of those hypotheses in `lists.texts`.
    """

    lists: NbestLists
    chosen: np.ndarray
    text: TextSettings

    def _texts(self, places: np.ndarray) -> list[str]:
        return shown([self.lists.texts[place] for place in places], self.text)

    @property
    def written(self) -> list[str]:
        """These are the best hypotheses as the recogniser spelt them."""
        return self._texts(self.chosen)

    @property
    def best(self) -> list[str]:
        return compared(self.written, self.text)

    @property
    def first_pass(self) -> list[str]:
        return compared(self._texts(self.lists.bounds[:-1]), self.text)

    @property
    def references(self) -> list[str]:
        return compared(shown([reference or "" for reference in self.lists.references], self.text), self.text)

    def fields(self, unit: Unit, errors: np.ndarray | None = None, baseline: list[str] | None = None) -> dict[str, Any]:
        """Return the error rates and counts as fields of the metrics.

        `errors` are those of all hypotheses, if they are known. `baseline` takes the place of the first pass.
        """
        errors = hypothesis_errors(self.lists, self.text, unit) if errors is None else errors
        references, starts = self.references, self.lists.bounds[:-1]
        fields = error_fields(self.best, references, unit)
        length = max(fields["reference_length"], 1)
        fields["baseline_error_rate"] = int(errors[starts].sum()) / length
        if baseline is not None:
            fields["first_pass_error_rate"] = fields["baseline_error_rate"]
            fields["baseline_error_rate"] = error_fields(baseline, references, unit)["error_rate"]
        return fields | {"oracle_error_rate": int(np.minimum.reduceat(errors, starts).sum()) / length}
