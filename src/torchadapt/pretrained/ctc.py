"""A CTC recogniser of Transformers turns samples into the log probabilities of its labels."""

import warnings

import numpy as np
import torch

from ..base.errors import require
from ..base.observer import Observer
from ..scale.memory import release_freed_memory
from .description import RecogniserInfo
from .files import quiet
from .loading import explaining, load_network, load_part

# Every architecture takes input of this length, and has a whole number of frames in twice as much.
_LEAST_SECONDS = 0.32


class CTCRecogniser:
    """This recogniser takes audio at `sample_rate`, and gives a frame of outputs every `frame_seconds`."""

    def __init__(self, info: RecogniserInfo, device: torch.device, observer: Observer | None = None) -> None:
        """Load the model that `describe` gave. `observer` sees the progress of a download."""
        self.info, self._device = info, device
        self._network = load_network("AutoModelForCTC", info, device, observer)
        self._extractor = load_part("AutoFeatureExtractor", info)
        self.sample_rate: int = self._extractor.sampling_rate
        self._least_samples = round(_LEAST_SECONDS * self.sample_rate)
        # Architectures state their frame rate in different ways or not at all, so it is measured.
        probe = np.sin(np.arange(3 * self._least_samples, dtype=np.float32) ** 2)
        with explaining(info):
            short, long = self.log_probs(probe[: self._least_samples]), self.log_probs(probe)
        outputs, labels = long.shape[1], len(info.labels)
        require(outputs == labels, f"{info.name} has {outputs} outputs but {labels} labels. Save its processor again.")
        require(np.isfinite(long.max(1)).all(), f"{info.name} gives NaN. Its weights are damaged: get them again.")
        self.frame_seconds = 2 * _LEAST_SECONDS / (len(long) - len(short))

    @torch.inference_mode()
    def log_probs(self, samples: np.ndarray) -> np.ndarray:
        """Return the natural-log probabilities [frames, labels] for mono `samples`, which go through in one piece."""
        samples = np.pad(samples, (0, max(0, self._least_samples - len(samples))))
        with quiet("transformers"), warnings.catch_warnings(action="ignore"):
            features = self._extractor(samples, sampling_rate=self.sample_rate, return_tensors="pt")
            logits = self._network(**features.to(self._device)).logits
        release_freed_memory()
        return logits[0].log_softmax(1).cpu().numpy()
