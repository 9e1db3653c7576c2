"""A stored model is a safetensors file whose header gives the format version and the model's kind."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from ..base.errors import InputError, quote
from ..base.version import __version__
from ..models.base import StoredModel
from ..models.speech_settings import SpeechSettings
from ..scale.array_file import checksum, write_arrays
from ..scale.columns import entry_of
from ..text.settings import TextSettings
from ..text.split import contents, cut, suffixed, trimmed
from ..text.spoken.speaker import VERSION as SPOKEN_VERSION
from ..text.vocabulary import MARKS, Vocabulary

FORMAT_VERSION = 2

# A file can name only these classes, so opening one never runs other code.
_KINDS = {
    "backoff": ("ngram.backoff", "BackoffModel"),
    "class_maxent": ("maxent.model", "ClassModel"),
    "reranker": ("rerank.model", "Reranker"),
    "mixture": ("models.mixed", "MixedModel"),
}
_DESCRIPTION_KEYS = {"kind", "text", "closed_vocabulary", "unknown", "speech", "settings", "models"}
_TEXT_KEYS = {setting.name for setting in fields(TextSettings)}
_SPEECH_KEYS = {setting.name for setting in fields(SpeechSettings)}


def _bytes_tensor(data: bytes | memoryview) -> Tensor:
    return torch.from_numpy(np.frombuffer(data, np.uint8).copy())


def _text_settings(header: dict[str, Any], tokeniser: Tensor | None) -> TextSettings:
    return TextSettings.from_header(header, None if tokeniser is None else tokeniser.numpy().tobytes())


def _flatten(model: StoredModel, prefix: str, tensors: dict[str, Tensor]) -> dict[str, Any]:
    """Add the model's tensors, and those of the models within it, and give its description."""
    header, parts = model.state()
    tensors[prefix + "vocabulary"] = _bytes_tensor(contents(suffixed(model.vocabulary.array, "\n")))
    if model.text.tokeniser:
        tensors[prefix + "tokeniser"] = _bytes_tensor(model.text.tokeniser)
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
    has_keys_of_2 = "unknown" in description or "speech" in description
    fits_1 = not has_keys_of_2 and TextSettings.from_header(description["text"]).is_of_format_1
    return max([1 if fits_1 else 2, *map(_format_version, description["models"].values())])


def _refuse_later_keys(path: Path, description: dict[str, Any]) -> None:
    """Refuse a model with a key that this version does not know, since it would be scored wrongly without it."""
    keys = (set(description) - _DESCRIPTION_KEYS) | (set(description["text"]) - _TEXT_KEYS)
    keys |= set(description.get("speech", {})) - _SPEECH_KEYS
    if keys:
        raise InputError.at(path, None, f"has the key {quote(min(keys))}, from a later torchadapt. Upgrade torchadapt.")
    if (version := description["text"].get("spoken_version", SPOKEN_VERSION)) not in range(1, SPOKEN_VERSION + 1):
        what = f"version {quote(str(version))} of the rules for spoken=true"
        raise InputError.at(path, None, f"has {what}, from a later torchadapt. Upgrade torchadapt.")
    for inner in dict(description.get("models", {})).values():
        _refuse_later_keys(path, inner)


def _assemble(description: dict[str, Any], prefix: str, tensors: dict[str, Tensor]) -> StoredModel:
    """Make the model that `_flatten` described, of the tensors whose names start with `prefix`."""
    module, name = _KINDS[description["kind"]]
    parts: dict[str, Any] = {
        key.removeprefix(prefix): value for key, value in tensors.items() if key.startswith(prefix)
    }
    words = trimmed(cut(parts["vocabulary"].numpy().tobytes())[0])
    if words[: len(MARKS)].to_pylist() != MARKS:
        raise ValueError("the vocabulary lacks its marks")
    parts |= {key: _assemble(inner, f"{prefix}{key}/", tensors) for key, inner in description["models"].items()}
    vocabulary, text = (
        Vocabulary(words, description["closed_vocabulary"], description.get("unknown", "<unk>")),
        _text_settings(description["text"], parts.get("tokeniser")),
    )
    model_class = getattr(import_module(f"..{module}", __package__), name)
    model: StoredModel = model_class.from_state(vocabulary, text, description["settings"], parts)
    model.speech = SpeechSettings.from_header(description.get("speech", {}))
    return model


def write_stored(model: StoredModel, file: IO[bytes]) -> None:
    """Write a model, with its format version and a checksum."""
    tensors: dict[str, Tensor] = {}
    described = _flatten(model, "", tensors)
    description, version = json.dumps(described), _format_version(described)
    metadata = {"format": "torchadapt", "format_version": str(version), "written_by": __version__}
    metadata |= {"kind": model.kind, "text": json.dumps(model.text.header()), "model": description}
    write_arrays(file, metadata, description, {name: entry_of(values) for name, values in tensors.items()})


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, str]]]:
    """Yield the open file and its header. Any fault in it, also while it is read, becomes a message."""
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != "torchadapt":
                raise InputError.at(path, None, "was not written by torchadapt. Give a run folder or an ARPA file.")
            if int(metadata["format_version"]) > FORMAT_VERSION or metadata["kind"] not in _KINDS:
                what = f"format version {int(metadata['format_version'])} and kind {quote(metadata['kind'])}"
                raise InputError.at(path, None, f"has {what}, from a later torchadapt. Upgrade torchadapt.")
            _refuse_later_keys(path, {"text": json.loads(metadata["text"])})
            yield file, metadata
    except InputError:
        raise
    except (SafetensorError, OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError.at(path, None, f"is damaged or cut short ({error}). Copy or train it again.") from None


def stored_text_settings(path: Path) -> TextSettings:
    """Read only the text settings of a stored model."""
    with _opened(path) as (file, metadata):
        names = file.keys()
        return _text_settings(
            json.loads(metadata["text"]), file.get_tensor("tokeniser") if "tokeniser" in names else None
        )


def stored_speech_settings(path: Path) -> SpeechSettings:
    """Read only the speech settings of a stored model."""
    with _opened(path) as (_, metadata):
        description = json.loads(metadata["model"])
        _refuse_later_keys(path, description)
        return SpeechSettings.from_header(description.get("speech", {}))


def is_stored_closed(path: Path) -> bool:
    """Read only whether a stored model's vocabulary is closed."""
    with _opened(path) as (_, metadata):
        return bool(json.loads(metadata["model"])["closed_vocabulary"])


def read_stored(path: Path, device: torch.device) -> StoredModel:
    """Read a stored model onto a device."""
    with _opened(path) as (file, metadata):
        tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (The file is no dict.)
        if (
            checksum(metadata["model"], {name: entry_of(values) for name, values in tensors.items()})
            != metadata["crc32"]
        ):
            raise ValueError("its checksum is wrong")
        description = json.loads(metadata["model"])
        _refuse_later_keys(path, description)
        model = _assemble(description, "", tensors)
    return model.to(device)
