"""A key that would be ignored gets a note, unless its value is the default and so only repeats what holds anyway."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from ..base.errors import log
from ..text.settings import TextSettings
from ..text.source import Source
from .model_files import is_causal
from .settings import Settings

Rule = tuple[str, object, str]
"""A rule has keys with spaces between them, something that is true if they are ignored, and the reason."""


def as_key(key: str, value: Any) -> str:
    """Write a key and its value for a message, much as they are typed."""
    if isinstance(value, list | tuple):
        return f"{key}=[{','.join(map(str, value))}]"
    return f"{key}={str(value).lower() if isinstance(value, bool) else value}"


def changed_keys(options: Any, defaults: Any, prefix: str = "") -> dict[str, Any]:
    """Return by dotted key the values in which one dataclass differs from another."""
    changed: dict[str, Any] = {}
    for name in (field.name for field in fields(options) if not field.name.startswith("_")):
        value, default = getattr(options, name), getattr(defaults, name)
        if is_dataclass(value):
            changed |= changed_keys(value, default, f"{prefix}{name}.")
        elif (list(value) if isinstance(value, tuple) else value) != default:
            changed[prefix + name] = value
    return changed


def note_ignored(changed: Mapping[str, Any], rules: Iterable[Rule]) -> None:
    """Write one note for each of the `changed` keys that a rule finds ignored."""
    reasons: dict[str, str] = {}
    for keys, is_ignored, reason in rules:
        if is_ignored:
            reasons = dict.fromkeys(keys.split(), reason) | reasons
    for key, value in changed.items():
        if key in reasons:
            log.warning(f"{as_key(key, value)} has no effect: {reasons[key]}.")


def text_rules(settings: Settings, sources: Sequence[Source] = ()) -> list[Rule]:
    """Return the rules for the keys on text, which are the same in all commands, and for any `sources`."""
    subwords, text = settings.subwords, settings.text
    has_idle_language = text.language != TextSettings().language and not text.uses_language
    texts = [source for source in sources if source.kind == "text"] if has_idle_language or settings.lines else []
    formats = [format for source in texts for format in source.formats.values()]
    has_idle_language &= not any(format.is_document for format in formats)
    has_idle_language = has_idle_language and not any(map(is_causal, sources))
    has_fixed_lines = texts and not any(format.may_wrap for format in formats)
    return [
        ("language", has_idle_language, "no step depends on it. It serves lowercase=, uppercase= and spoken="),
        ("lines", not text.spoken, "lines are joined and split only with spoken=true"),
        ("lines", has_fixed_lines, "only plain files, JSON and tables have lines that may be joined"),
        ("subwords.type", subwords.model, "subwords.model is a finished tokeniser"),
        ("subwords.type", not subwords, "no tokeniser is trained. Give subwords.size"),
    ]


def note_keys_beyond(
    command: str, settings: Settings, used: Iterable[str], rules: Iterable[Rule] = (), sources: Sequence[Source] = ()
) -> None:
    """Write the notes of a command that takes all of `train`'s keys, but has a use only for those in `used`."""
    changed, names = changed_keys(settings, Settings()), set(used)
    others = " ".join(key for key in changed if not {key, key.partition(".")[0]} & names)
    note_ignored(changed, [*rules, (others, True, f"{command} does not use it"), *text_rules(settings, sources)])
