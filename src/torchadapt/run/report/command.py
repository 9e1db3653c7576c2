"""The report ends with a shell command that repeats the run."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

import yaml

from ...base.escape import quote_for_hydra
from .blocks import Command, Section
from .finished_run import Fields, FinishedRun


def _defaults(name: str) -> dict[str, Any]:
    """Read a config file of the package, together with the default choice of each of its groups."""
    text = resources.files("torchadapt.conf").joinpath(f"{name}.yaml").read_text("utf-8")
    values = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    groups = [item for entry in values.pop("defaults", []) if entry != "_self_" for item in entry.items()]
    return {group: _defaults(f"{group}/{choice}") for group, choice in groups} | values


def _for_hydra(value: Any) -> str:
    """Spell a value in the grammar of Hydra's overrides."""
    if isinstance(value, Mapping):
        keys = [re.sub(r"([\\()\[\]{}:=, \t])", r"\\\1", str(key)) for key in value]
        return "{" + ",".join(f"{key}:{_for_hydra(item)}" for key, item in zip(keys, value.values(), strict=True)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_for_hydra, value)) + "]"
    if value is None or isinstance(value, bool | int | float):
        return "null" if value is None else str(value).lower()
    text = str(value)
    if re.fullmatch(r"(?!(null|true|false|inf|nan)$)[a-z/][\w/.:@+-]*", text, re.ASCII | re.IGNORECASE):
        return text
    return quote_for_hydra(text, '"')


def _for_shell(argument: str) -> str:
    """Quote an argument. Bytes that a page cannot show, as in an undecodable name, are spelled out for bash and zsh."""
    if argument.isprintable():
        return shlex.quote(argument)
    spelled = (
        chr(byte) if 32 <= byte < 127 and byte not in b"\\'" else f"\\x{byte:02x}" for byte in os.fsencode(argument)
    )
    return f"$'{''.join(spelled)}'"


def _overrides(values: Fields, defaults: Fields, prefix: str = "") -> Iterator[str]:
    """Yield an override for each value that differs from its default. A key that has no default needs `++`."""
    for key, value in values.items():
        if isinstance(value, Mapping) and isinstance(defaults.get(key), Mapping):
            yield from _overrides(value, defaults[key], f"{prefix}{key}.")
        elif key not in defaults or value != defaults[key]:
            yield f"{'' if key in defaults else '++'}{prefix}{key}={_for_hydra(value)}"


def command(config: Fields) -> str:
    """Build the shell command that repeats a run. It names the method, and the keys that differ from their defaults."""
    method = config["method"]["name"]
    values = {key: value for key, value in config.items() if key not in ("out", "overwrite")}
    changed = _overrides(values, _defaults("train") | {"method": _defaults(f"method/{method}")})
    has_files = config["corpora"]["files"] or any(config["domain"].values())
    words = [f"torchadapt {'train' if has_files else 'demo'} method={method}", *map(_for_shell, changed)]
    separator = " " if sum(map(len, words)) < 80 else " \\\n  "
    return separator.join(words)


def command_section(run: FinishedRun) -> Section:
    """Show the command that repeats the run."""
    yield Command(command(run.config))
