"""A CTC recogniser of Transformers turns samples into the log probabilities of its labels."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from ..base.errors import InputError, require
from ..base.observer import Observer
from ..scale.memory import release_freed_memory
from .description import RecogniserInfo, require_ctc
from .files import fetch_weights, quiet, require_library

# Every architecture takes input of this length, and has a whole number of frames in twice as much.
_LEAST_SECONDS = 0.32
_ONLY_FOR_TRAINING = ("masked_spec_embed", "num_batches_tracked")


@contextmanager
def _without_chatter() -> Iterator[None]:
    from transformers.utils import logging

    had_bars = logging.is_progress_bar_enabled()
    with quiet("transformers"), warnings.catch_warnings(action="ignore"):
        logging.disable_progress_bar()
        try:
            yield
        finally:
            if had_bars:
                logging.enable_progress_bar()


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    """Turn the failure of a damaged or foreign model, which may be an error of any kind, into a message."""
    try:
        yield
    except (MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        if "trust_remote_code" in str(error):
            raise InputError(f"{name} needs code of its own, which is never run. Choose another model.") from None
        cause = " ".join(str(error).split())[:200].rstrip(".")
        if isinstance(error, ImportError):
            raise InputError(f"{name} needs another package: {cause}.") from None
        remedy = "Copy or download it again, or upgrade transformers."
        raise InputError(f"{name} cannot be loaded as a CTC model ({cause}). {remedy}") from None


def _load(info: RecogniserInfo) -> tuple[Any, Any]:
    """Return the feature extractor and the network."""
    from transformers import AutoFeatureExtractor, AutoModelForCTC

    safely: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
    with _without_chatter(), _explaining(info.name):
        extractor = AutoFeatureExtractor.from_pretrained(info.folder, **safely)
        network, loading = AutoModelForCTC.from_pretrained(
            info.folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **safely
        )
    if missing := sorted(key for key in loading["missing_keys"] if not key.endswith(_ONLY_FOR_TRAINING)):
        raise InputError(f"{info.name} lacks weights, such as {missing[0]}. Choose a model fine-tuned with CTC.")
    return extractor, network


class CTCRecogniser:
    """This recogniser takes audio at `sample_rate`, and gives a frame of outputs every `frame_seconds`."""

    def __init__(self, info: RecogniserInfo, device: torch.device, observer: Observer | None = None) -> None:
        """Load the model that `describe` gave. `observer` sees the progress of a download."""
        require_ctc(info)
        require_library("transformers")
        fetch_weights(info.name, info.folder, observer)
        self._extractor, network = _load(info)
        self.info, self._device, self._network = info, device, network.to(device).eval()
        self.sample_rate: int = self._extractor.sampling_rate
        self._least_samples = round(_LEAST_SECONDS * self.sample_rate)
        # Architectures state their frame rate in different ways or not at all, so it is measured.
        probe = np.sin(np.arange(3 * self._least_samples, dtype=np.float32) ** 2)
        with _explaining(info.name):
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
