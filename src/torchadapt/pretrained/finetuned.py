"""A fine-tuned causal model is stored as the reference to its base, and the changes to that model's weights."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import torch
from torch import Tensor

from ..base.errors import InputError
from ..models.base import StoredModel
from ..text.normalise import normalised
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .causal import CausalModel
from .causal_files import CausalInfo, CausalReference
from .low_rank import apply_changes, chained

_CHANGES = "changes."


class FinetunedModel(CausalModel):
    """This causal model has `changes` to its weights, and takes a hypothesis through the steps of its training text."""

    kind = "finetuned"

    def __init__(self, reference: CausalReference, text: TextSettings, changes: Mapping[str, Tensor]) -> None:
        super().__init__(reference, text)
        self.changes = dict(changes)

    @classmethod
    def of(cls, base: CausalModel, text: TextSettings) -> Self:
        """Return a model that starts from the weights of `base`, which may have been fine-tuned before."""
        model = cls(base.reference, text, base.changes if isinstance(base, FinetunedModel) else {})
        model._info = base._info
        return model.to(base.device)

    def change(self, changes: Mapping[str, Tensor]) -> None:
        """Add further changes to the weights."""
        apply_changes(self.network, changes)
        self.changes = chained(self.changes, {key: values.cpu() for key, values in changes.items()})

    def load_network(self, info: CausalInfo) -> Any:
        network = super().load_network(info)
        try:
            apply_changes(network, self.changes)
        except ValueError as error:
            raise InputError(
                f"The fine-tuned weights do not fit {info.name}: {error}. Install the version of transformers that "
                "the run was trained with, or train it again."
            ) from None
        return network

    def tokens(self, transcripts: Sequence[str]) -> list[list[int]]:
        return super().tokens(normalised(transcripts, self.text))

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        header, parts = super().state()
        return header, parts | {_CHANGES + key: values for key, values in self.changes.items()}

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        changes = {key.removeprefix(_CHANGES): values for key, values in parts.items() if key.startswith(_CHANGES)}
        if any(values.ndim != 2 or values.dtype != torch.float32 for values in changes.values()):
            raise ValueError("its changes are no matrices")
        return cls(CausalModel.from_state(vocabulary, text, header, {}).reference, text, changes)
