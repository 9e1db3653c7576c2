"""With a checkpoint, an interrupted run goes on where it was."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from ..base.errors import log
from ..base.files import write_whole

FORMAT_VERSION = "1"


@dataclass(frozen=True)
class Checkpoints:
    """Without a `folder`, nothing is kept. A checkpoint counts only for the input and settings of its `fingerprint`."""

    folder: Path | None = None
    fingerprint: str = ""

    def _path(self, name: str) -> Path | None:
        return self.folder / f"{name.replace('/', '-')}.safetensors" if self.folder else None

    def save(self, name: str, tensors: dict[str, Tensor], numbers: dict[str, Any]) -> None:
        """Replace the checkpoint called `name`. `numbers` must be values that JSON can hold."""
        if path := self._path(name):
            path.parent.mkdir(exist_ok=True)
            metadata = {
                "format_version": FORMAT_VERSION,
                "fingerprint": self.fingerprint,
                "numbers": json.dumps(numbers),
            }
            with write_whole(path) as file:
                file.write(save({key: value.detach().cpu().clone() for key, value in tensors.items()}, metadata))

    def load(self, name: str) -> tuple[dict[str, Tensor], dict[str, Any]] | None:
        """Return the tensors and numbers saved under `name`, or None if there is no checkpoint that counts."""
        if not (path := self._path(name)) or not path.exists():
            return None
        with suppress(SafetensorError, KeyError, TypeError), safe_open(path, "pt") as file:
            metadata = file.metadata()
            if (metadata["format_version"], metadata["fingerprint"]) == (FORMAT_VERSION, self.fingerprint):
                log.warning(f"Resuming from the checkpoint in {path.parent}.")
                return {key: file.get_tensor(key).clone() for key in file.keys()}, json.loads(metadata["numbers"])  # noqa: SIM118
        log.warning(f"The checkpoint in {path.parent} is damaged, or of other input or settings. Starting afresh.")
        return None
