"""A pretrained model's parts are loaded here: quietly, from its folder alone, without running code that it names."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from ..base.errors import InputError
from ..base.observer import Observer
from .causal_files import CausalInfo
from .description import RecogniserInfo
from .files import fetch_weights, quiet, require_library

ModelInfo = RecogniserInfo | CausalInfo

_ONLY_FOR_TRAINING = ("masked_spec_embed", "num_batches_tracked")


@contextmanager
def without_chatter() -> Iterator[None]:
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
def explaining(info: ModelInfo) -> Iterator[None]:
    """Turn the failure of a damaged or foreign model, which may be an error of any kind, into a message."""
    name, kind = info.name, info.kind_name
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
        raise InputError(f"{name} cannot be loaded as a {kind} model ({cause}). {remedy}") from None


def load_part(class_name: str, info: ModelInfo, **keys: Any) -> Any:
    """Return what the class of that name in Transformers loads from the model's folder."""
    import transformers

    with without_chatter(), explaining(info):
        part = getattr(transformers, class_name)
        return part.from_pretrained(info.folder, local_files_only=True, trust_remote_code=False, **keys)


def load_network(class_name: str, info: ModelInfo, device: torch.device, observer: Observer | None) -> Any:
    """Return the whole network on `device`, ready for inference. `observer` sees the progress of a download."""
    require_library("transformers")
    fetch_weights(info.name, info.folder, observer)
    network, loading = load_part(class_name, info, use_safetensors=True, dtype=torch.float32, output_loading_info=True)
    if missing := sorted(key for key in loading["missing_keys"] if not key.endswith(_ONLY_FOR_TRAINING)):
        remedy = (
            "Choose a model fine-tuned with CTC." if info.kind == "ctc" else f"Choose a whole {info.kind_name} model."
        )
        raise InputError(f"{info.name} lacks weights, such as {missing[0]}. {remedy}")
    return network.to(device).eval()
