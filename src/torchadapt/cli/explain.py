"""Hydra's errors as short messages. This imports nothing of the library, whose NumPy and Arrow would delay them."""

import re
from collections.abc import Sequence
from functools import cache
from importlib import resources

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from ..base.errors import InputError, unknown_key

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)

_CONFIGS = resources.files("torchadapt.conf")
_UNKNOWN_KEY = re.compile(r"Could not override '([^']*)'")


@cache
def _group_keys(group: str, name: str) -> list[str]:
    file = _CONFIGS / group / f"{name}.yaml"
    keys = yaml.safe_load(file.read_text("utf-8")) if file.is_file() else []
    return [f"{group}.{key}" for key in keys if key != "name"]


def _known_keys(command: str, overrides: Sequence[str]) -> list[str]:
    root = yaml.safe_load((_CONFIGS / f"{command}.yaml").read_text("utf-8"))
    chosen = dict(override.partition("=")[::2] for override in overrides)
    keys = [key for key in root if key not in ("defaults", "format_version")]
    keys += [f"{key}.{inner}" for key, value in root.items() if isinstance(value, dict) for inner in value]
    for group, default in (item for entry in root.get("defaults", []) if entry != "_self_" for item in entry.items()):
        keys += [group, *_group_keys(group, chosen.get(group, default))]
    return keys


def _owners(key: str) -> list[str]:
    """The methods that have this key."""
    names = sorted(file.name.removesuffix(".yaml") for file in (_CONFIGS / "method").iterdir())
    return [name for name in names if key.startswith("method.") and key in _group_keys("method", name)]


def is_about_a_name(error: Exception) -> bool:
    """Whether a key or a config is unknown, whatever the values are."""
    return isinstance(error, MissingConfigException) or bool(_UNKNOWN_KEY.search(str(error)))


def explain(error: Exception, command: str, overrides: Sequence[str]) -> InputError:
    text = str(error).strip()
    if key := _UNKNOWN_KEY.search(text):
        known = _known_keys(command, overrides)
        if key[1] in known:  # the user's own config, or one that an earlier version stored, lacks it
            return InputError(f"This config has no key {key[1]}. Add it with a plus: +{key[1]}=...")
        if "method" in known and (owners := _owners(key[1])):
            return InputError(f"{key[1]} is no key of this method. It belongs to method={', '.join(owners)}.")
        return unknown_key(key[1], known, "key")
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return unknown_key(name, list(error.options), group or "config")
    if isinstance(error, OverrideParseException):
        return InputError(f"{error.override} cannot be parsed. Write key=value or key=[a,b], and quote odd values.")
    if "Ambiguous value" in text:
        return InputError(f"{text.splitlines()[0]}. Write a list as [a,b], or add -m for a sweep.")
    return InputError(" ".join(text.splitlines()[:3]))
