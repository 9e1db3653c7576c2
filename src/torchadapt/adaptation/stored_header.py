"""The header of a stored model is read and checked here. This needs no torch."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open

from ..base.errors import InputError, quote
from ..models.speech_settings import SpeechSettings
from ..text.settings import TextSettings
from ..text.spoken.speaker import VERSION as SPOKEN_VERSION

FORMAT_VERSION = 3
BACKGROUND = "speech.background"  # A background that is a model is stored as an inner model of this name.
BACKOFF_PART = "backoff_part"  # So is the back-off part that a model with classes keeps.

# A file can name only these classes, so opening one never runs other code.
KINDS = {
    "backoff": ("ngram.backoff", "BackoffModel"),
    "class_maxent": ("maxent.model", "ClassModel"),
    "reranker": ("rerank.model", "Reranker"),
    "causal": ("pretrained.causal", "CausalModel"),
    "finetuned": ("pretrained.finetuned", "FinetunedModel"),
    "mixture": ("models.mixed", "MixedModel"),
}
CAUSAL_KINDS = {kind for kind, (module, _) in KINDS.items() if module.startswith("pretrained.")}
_DESCRIPTION_KEYS = {"kind", "text", "closed_vocabulary", "unknown", "speech", "settings", "models"}
_TEXT_KEYS = {setting.name for setting in fields(TextSettings)}
_SPEECH_KEYS = {setting.name for setting in fields(SpeechSettings)}


def refuse_later_keys(path: Path, description: dict[str, Any]) -> None:
    """Refuse a model with a key that this version does not know, since it would be scored wrongly without it."""
    keys = (set(description) - _DESCRIPTION_KEYS) | (set(description["text"]) - _TEXT_KEYS)
    keys |= set(description.get("speech", {})) - _SPEECH_KEYS
    if keys:
        raise InputError.at(path, None, f"has the key {quote(min(keys))}, from a later torchadapt. Upgrade torchadapt.")
    if (version := description["text"].get("spoken_version", SPOKEN_VERSION)) not in range(1, SPOKEN_VERSION + 1):
        what = f"version {quote(str(version))} of the rules for spoken=true"
        raise InputError.at(path, None, f"has {what}, from a later torchadapt. Upgrade torchadapt.")
    for inner in dict(description.get("models", {})).values():
        refuse_later_keys(path, inner)


@contextmanager
def opened(path: Path, framework: str = "np") -> Iterator[tuple[Any, dict[str, str]]]:
    """Yield the open file and its header. Any fault in it, also while it is read, becomes a message."""
    try:
        with safe_open(path, framework) as file:
            metadata = file.metadata() or {}
            if metadata.get("format") != "torchadapt":
                raise InputError.at(path, None, "was not written by torchadapt. Give a run folder or an ARPA file.")
            if int(metadata["format_version"]) > FORMAT_VERSION or metadata["kind"] not in KINDS:
                what = f"format version {int(metadata['format_version'])} and kind {quote(metadata['kind'])}"
                raise InputError.at(path, None, f"has {what}, from a later torchadapt. Upgrade torchadapt.")
            refuse_later_keys(path, {"text": json.loads(metadata["text"])})
            yield file, metadata
    except InputError:
        raise
    except (SafetensorError, OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError.at(path, None, f"is damaged or cut short ({error}). Copy or train it again.") from None


def stored_text_settings(path: Path) -> TextSettings:
    """Read only the text settings of a stored model."""
    with opened(path) as (file, metadata):
        names = file.keys()
        tokeniser = file.get_tensor("tokeniser").tobytes() if "tokeniser" in names else None
        return TextSettings.from_header(json.loads(metadata["text"]), tokeniser)


def stored_speech_settings(path: Path) -> SpeechSettings:
    """Read only the speech settings of a stored model."""
    with opened(path) as (_, metadata):
        description = json.loads(metadata["model"])
        refuse_later_keys(path, description)
        return SpeechSettings.from_header(description.get("speech", {}))


def stored_kind(path: Path) -> str:
    """Read only which kind of model a file holds."""
    with opened(path) as (_, metadata):
        return metadata["kind"]


def is_stored_closed(path: Path) -> bool:
    """Read only whether a stored model's vocabulary is closed."""
    with opened(path) as (_, metadata):
        return bool(json.loads(metadata["model"])["closed_vocabulary"])
