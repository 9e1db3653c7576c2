"""An utterance is a piece of audio that gets one transcript."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Utterance:
    """An utterance lasts `duration` seconds from `offset` in the file `path`, or to its end if `duration` is None.

    `reference` is what was said, as the user wrote it. `channel` counts from 0, and None mixes all channels.
    `recording` names the file if the utterance is a segment of it, and is None if it stands for the whole file.
    Audio in memory has no `path`, but `samples` [N, channels] with their `sample_rate`.
    """

    id: str
    path: Path | None = None
    offset: float = 0.0
    duration: float | None = None
    reference: str | None = None
    channel: int | None = None
    recording: str | None = None
    samples: np.ndarray | None = field(default=None, repr=False, compare=False)
    sample_rate: int | None = None

    @property
    def name(self) -> str:
        """This is what a message calls the audio."""
        return f"audio {self.id}" if self.path is None else str(self.path)
