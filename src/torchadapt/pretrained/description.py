"""A recogniser is described from its JSON files alone, without its weights, torch or Transformers."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..base.errors import InputError, require
from .files import CONFIG, MERGES, read_json, settings_folder

_VOCABULARIES = ("vocab.json", "tokenizer.json")
_FEATURE_SETTINGS = ("preprocessor_config.json", "processor_config.json")
_MOST_LABELS = 1 << 20
# Byte-level BPE spells these bytes, in this order, as the characters from U+0100 on.
_UNPRINTABLE_BYTES = (*range(33), *range(127, 161), 173)
_LEAST_MULTILINGUAL_TOKENS = 51865  # The English-only Whisper models have one token fewer.
_WHISPER_CODES = {"nb": "no", "jv": "jw", "fil": "tl", "iw": "he", "cmn": "zh"}


@dataclass(frozen=True)
class RecogniserInfo:
    """This describes the recogniser `name`, whose files are in `folder`.

    A CTC model has `labels` as the decoder takes them, one for each of its outputs, and the `blank`'s place among them.
    A Whisper model has the codes of its `languages`, or none if it is English-only.
    """

    name: str
    folder: Path
    kind: Literal["ctc", "whisper"]
    labels: tuple[str, ...] = ()
    blank: int = 0
    languages: tuple[str, ...] = ()

    @property
    def kind_name(self) -> str:
        return "CTC" if self.kind == "ctc" else "Whisper"

    def whisper_language(self, language: str) -> str:
        """Return Whisper's code for a language such as `pt-BR`, and refuse one that this model does not know."""
        code = re.split("[-_]", language.lower())[0]
        code = _WHISPER_CODES.get(code, code)
        if self.languages:
            known = " ".join(sorted(self.languages))
            require(code in self.languages, f"{self.name} does not know language={language}. Give one of: {known}.")
        else:
            remedy = "Choose a multilingual model, such as asr=openai/whisper-base."
            require(code == "en", f"{self.name} knows only English, not language={language}. {remedy}")
        return code


def _has_any(folder: Path, files: tuple[str, ...]) -> bool:
    return any((folder / file).is_file() for file in files)


def _has_whisper_tokeniser(folder: Path) -> bool:
    return (folder / "tokenizer.json").is_file() or all((folder / file).is_file() for file in ("vocab.json", MERGES))


def _is_whole(folder: Path) -> bool:
    if read_json(folder / CONFIG).get("model_type") == "whisper":
        return _has_whisper_tokeniser(folder)
    return _has_any(folder, _VOCABULARIES) and _has_any(folder, _FEATURE_SETTINGS)


def _content(token: Any) -> str | None:
    """Return the text of a token, which a tokeniser's files give as a string or as an object."""
    return token["content"] if isinstance(token, dict) else token


def token_bytes(token: str) -> bytes:
    """Undo byte-level BPE's spelling of bytes as letters."""
    return bytes(code if code < 256 else _UNPRINTABLE_BYTES[code - 256] for code in map(ord, token))


def _from_bytes(token: str) -> str:
    """Return the text of a token of byte-level BPE. A part of a character becomes a label that spells nothing."""
    try:
        return token_bytes(token).decode()
    except (UnicodeError, IndexError):
        return "<byte>"


def _tokens(folder: Path, settings: dict[str, Any]) -> dict[int, str]:
    """Return the tokeniser's tokens by id. `settings` are those of tokenizer_config.json."""
    if tokeniser := read_json(folder / "tokenizer.json"):
        vocabulary = tokeniser["model"]["vocab"]
        if isinstance(vocabulary, list):  # A unigram model lists its pieces with their scores.
            vocabulary = {piece: place for place, (piece, _) in enumerate(vocabulary)}
        is_bytes = (tokeniser.get("decoder") or {}).get("type") == "ByteLevel"
        tokens = {place: _from_bytes(token) if is_bytes else token for token, place in vocabulary.items()}
        return tokens | {token["id"]: token["content"] for token in tokeniser.get("added_tokens", [])}
    vocabulary = read_json(folder / "vocab.json")
    if settings.get("target_lang"):  # A multilingual model has a vocabulary for each language.
        vocabulary = vocabulary[settings["target_lang"]]
    added = {int(place): token["content"] for place, token in settings.get("added_tokens_decoder", {}).items()}
    tokens = read_json(folder / "added_tokens.json") | vocabulary
    return added | {place: token for token, place in tokens.items()}


def _labels_and_blank(folder: Path, config: dict[str, Any]) -> tuple[tuple[str, ...], int]:
    settings = read_json(folder / "special_tokens_map.json") | read_json(folder / "tokenizer_config.json")
    tokens = _tokens(folder, settings)
    size = config.get("vocab_size") or max(tokens) + 1
    if not tokens or size > _MOST_LABELS or not all(isinstance(token, str) for token in tokens.values()):
        raise ValueError
    names = [tokens.get(place, "<unused>") for place in range(size)]
    padding, space = (_content(settings.get(key)) for key in ("pad_token", "word_delimiter_token"))
    blank = names.index(padding) if padding in names else range(size)[config.get("pad_token_id") or 0]
    return tuple("|" if name == space else name for name in names), blank


def _whisper_languages(folder: Path, config: dict[str, Any]) -> tuple[str, ...]:
    """Return the languages that have a token. Fine-tuned models often lack the generation settings that list them."""
    generation = read_json(folder / "generation_config.json")
    if not generation.get("is_multilingual", config.get("vocab_size", 0) >= _LEAST_MULTILINGUAL_TOKENS):
        return ()
    tokens = generation.get("lang_to_id") or _tokens(folder, read_json(folder / "tokenizer_config.json")).values()
    return tuple(token[2:-2] for token in tokens if re.fullmatch(r"<\|[a-z]{2,3}\|>", token))


def _require_parts(name: str, folder: Path, config: dict[str, Any]) -> None:
    """Refuse a model that is no recogniser, or that was saved without its processor."""
    is_whisper, remedy = config.get("model_type") == "whisper", "Save its processor beside the model."
    head = "ForConditionalGeneration" if is_whisper else "CTC"
    architectures = str(config.get("architectures") or head)
    require(
        head in architectures or "WhisperModel" in architectures,
        f"{name} is not a CTC recogniser or a Whisper model for transcription, but {architectures[:80]}. "
        "Choose one, such as openai/whisper-base or facebook/wav2vec2-base-960h.",
    )
    if is_whisper:
        require(_has_whisper_tokeniser(folder), f"{name} has no tokenizer.json, or vocab.json with {MERGES}. {remedy}")
    else:
        for files in (_VOCABULARIES, _FEATURE_SETTINGS):
            require(_has_any(folder, files), f"{name} has no {' or '.join(files)}. {remedy}")


def describe(name: str) -> RecogniserInfo:
    """Describe the recogniser in the folder `name`, or of that name on the Hugging Face Hub."""
    folder = settings_folder(name, _is_whole)
    config = read_json(folder / CONFIG)
    _require_parts(name, folder, config)
    try:
        if config.get("model_type") == "whisper":
            return RecogniserInfo(name, folder, "whisper", languages=_whisper_languages(folder, config))
        return RecogniserInfo(name, folder, "ctc", *_labels_and_blank(folder, config))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{name}: its tokeniser's files give no list of labels. Save its processor again.") from None
