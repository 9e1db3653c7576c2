"""A stored model is a safetensors file whose header gives the format version and the model's kind."""

import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from ..base.version import __version__
from ..models.base import LanguageModel, StoredModel
from ..models.speech_settings import SpeechSettings
from ..scale.array_file import checksum, write_arrays
from ..scale.columns import entry_of
from ..text.settings import TextSettings
from ..text.split import contents, cut, suffixed, trimmed
from ..text.vocabulary import MARKS, Vocabulary
from .stored_header import BACKGROUND, BACKOFF_PART, KINDS, opened, refuse_later_keys

_KINDS_OF_1 = ("backoff", "class_maxent", "reranker", "mixture")


def _bytes_tensor(data: bytes | memoryview) -> Tensor:
    return torch.from_numpy(np.frombuffer(data, np.uint8).copy())


def _flatten(model: StoredModel, prefix: str, tensors: dict[str, Tensor]) -> dict[str, Any]:
    """Add the model's tensors, and those of the models within it, and give its description."""
    header, parts = model.state()
    tensors[prefix + "vocabulary"] = _bytes_tensor(contents(suffixed(model.vocabulary.array, "\n")))
    if model.text.tokeniser:
        tensors[prefix + "tokeniser"] = _bytes_tensor(model.text.tokeniser)
    if isinstance(model.speech.background, StoredModel):
        parts = parts | {BACKGROUND: model.speech.background}
    if isinstance(model, LanguageModel) and model.kept_part:
        parts = parts | {BACKOFF_PART: model.kept_part}
    inner = {}
    for name, part in parts.items():
        if isinstance(part, StoredModel):
            inner[name] = _flatten(part, f"{prefix}{name}/", tensors)
        else:
            tensors[prefix + name] = part
    unknown = {} if model.vocabulary.unknown == "<unk>" else {"unknown": model.vocabulary.unknown}
    speech = {"speech": model.speech.header()} if model.speech else {}
    return {
        **unknown,
        **speech,
        "kind": model.kind,
        "text": model.text.header(),
        "closed_vocabulary": model.vocabulary.closed,
        "settings": header,
        "models": inner,
    }


def _format_version(description: dict[str, Any]) -> int:
    """Return the earliest version that can hold the model, so that as many installations as possible can read it."""
    has_speech_keys_of_3 = description.get("speech", {}).keys() & {"terms", "background", "first_pass"}
    has_models_of_3 = description["models"].keys() & {BACKGROUND, BACKOFF_PART}
    if has_speech_keys_of_3 or has_models_of_3 or description["kind"] not in _KINDS_OF_1:
        return 3
    has_keys_of_2 = "unknown" in description or "speech" in description
    fits_1 = not has_keys_of_2 and TextSettings.from_header(description["text"]).is_of_format_1
    return max([1 if fits_1 else 2, *map(_format_version, description["models"].values())])


def _assemble(description: dict[str, Any], prefix: str, tensors: dict[str, Tensor]) -> StoredModel:
    """Make the model that `_flatten` described, of the tensors whose names start with `prefix`."""
    module, name = KINDS[description["kind"]]
    parts: dict[str, Any] = {
        key.removeprefix(prefix): value for key, value in tensors.items() if key.startswith(prefix)
    }
    words = trimmed(cut(parts["vocabulary"].numpy().tobytes())[0])
    if words[: len(MARKS)].to_pylist() != MARKS:
        raise ValueError("the vocabulary lacks its marks")
    parts |= {key: _assemble(inner, f"{prefix}{key}/", tensors) for key, inner in description["models"].items()}
    tokeniser = parts["tokeniser"].numpy().tobytes() if "tokeniser" in parts else None
    vocabulary, text = (
        Vocabulary(words, description["closed_vocabulary"], description.get("unknown", "<unk>")),
        TextSettings.from_header(description["text"], tokeniser),
    )
    model_class = getattr(import_module(f"..{module}", __package__), name)
    model: StoredModel = model_class.from_state(vocabulary, text, description["settings"], parts)
    if BACKOFF_PART in description["models"]:
        part = parts[BACKOFF_PART]
        if not isinstance(model, LanguageModel) or part.kind != "backoff" or part.vocabulary.array != words:
            raise ValueError("its back-off part does not fit it")
        model = model.with_backoff_part(part)
    model.speech = SpeechSettings.from_header(description.get("speech", {}))
    if BACKGROUND in description["models"]:
        if parts[BACKGROUND].kind != "backoff":
            raise ValueError("its background is no back-off model")
        model.speech = replace(model.speech, background=parts[BACKGROUND])
    return model


def write_stored(model: StoredModel, file: IO[bytes]) -> None:
    """Write a model, with its format version and a checksum."""
    tensors: dict[str, Tensor] = {}
    described = _flatten(model, "", tensors)
    description, version = json.dumps(described), _format_version(described)
    metadata = {"format": "torchadapt", "format_version": str(version), "written_by": __version__}
    metadata |= {"kind": model.kind, "text": json.dumps(model.text.header()), "model": description}
    write_arrays(file, metadata, description, {name: entry_of(values) for name, values in tensors.items()})


def read_stored(path: Path, device: torch.device) -> StoredModel:
    """Read a stored model onto a device."""
    with opened(path, "pt") as (file, metadata):
        tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (The file is no dict.)
        if (
            checksum(metadata["model"], {name: entry_of(values) for name, values in tensors.items()})
            != metadata["crc32"]
        ):
            raise ValueError("its checksum is wrong")
        description = json.loads(metadata["model"])
        refuse_later_keys(path, description)
        model = _assemble(description, "", tensors)
    return model.to(device)


def read_background(path: Path) -> Any:
    """Return what a stored model keeps as its background: a stock model's name, a model on the CPU, or None."""
    with opened(path) as (_, metadata):
        description = json.loads(metadata["model"])
        if BACKGROUND not in description["models"]:
            return SpeechSettings.from_header(description.get("speech", {})).background
    return read_stored(path, torch.device("cpu")).speech.background
