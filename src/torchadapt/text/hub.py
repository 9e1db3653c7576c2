"""An entry may name a pretrained causal model of Transformers: as `hf:NAME`, or by its folder."""

import os
from pathlib import Path

HUB_PREFIX = "hf:"
NO_NGRAMS = (
    "is a causal neural model, which scores whole sentences and has no text or n-grams. Give it to transcribe as "
    "rerank=, or to method=finetune or a reranker (method=perceptron) in corpora.files. For general text, use stock:en."
)

_WEIGHTS = ("model*.safetensors", "pytorch_model*.bin", "tf_model.h5", "flax_model.msgpack")


def is_hub_entry(entry: str) -> bool:
    """Tell whether an entry is `hf:NAME`. A file that happens to have such a name stays a file."""
    return entry.startswith(HUB_PREFIX) and not os.path.exists(entry)


def is_pretrained(entry: str) -> bool:
    """Tell whether an entry is `hf:NAME`, or a folder with the config and the weights of a model of Transformers."""
    if is_hub_entry(entry):
        return True
    folder = Path(os.path.expanduser(entry))
    return os.path.isfile(folder / "config.json") and any(any(folder.glob(pattern)) for pattern in _WEIGHTS)
