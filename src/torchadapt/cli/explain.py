"""This module turns Hydra's errors into short messages. It imports neither NumPy nor Arrow, which would delay them."""

import re
from collections.abc import Sequence
from functools import cache
from importlib import resources

import yaml
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from ..base.errors import InputError, unknown_key
from .arguments import values_by_key

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)

_CONFIGS = resources.files("torchadapt.conf")
_KEYS_FOR_FILES = {"domain": "domain.train", "corpora": "corpora.files"}
_UNKNOWN_KEY = re.compile(r"Could not override '([^']*)'")


@cache
def _group_keys(group: str, name: str) -> list[str]:
    """Give the dotted keys of a packaged config, such as `linear` in the group `method`."""
    file = _CONFIGS / group / f"{name}.yaml"
    keys = yaml.safe_load(file.read_text("utf-8")) if file.is_file() else []
    return [f"{group}.{key}" for key in keys if key != "name"]


def _known_keys(command: str, overrides: Sequence[str]) -> list[str]:
    """Give the dotted keys that a command has with the configs that these overrides choose."""
    root = yaml.safe_load((_CONFIGS / f"{command}.yaml").read_text("utf-8"))
    chosen = values_by_key(overrides)
    keys = [key for key in root if key not in ("defaults", "format_version")]
    keys += [f"{key}.{inner}" for key, value in root.items() if isinstance(value, dict) for inner in value]
    for group, default in (item for entry in root.get("defaults", []) if entry != "_self_" for item in entry.items()):
        keys += [group, *_group_keys(group, chosen.get(group, default))]
    return keys


def _methods_with_key(key: str) -> list[str]:
    names = sorted(file.name.removesuffix(".yaml") for file in (_CONFIGS / "method").iterdir())
    return [name for name in names if key.startswith("method.") and key in _group_keys("method", name)]


def is_about_a_name(error: Exception) -> bool:
    """Tell whether the error is an unknown key or config, which no other value would mend."""
    return isinstance(error, MissingConfigException) or bool(_UNKNOWN_KEY.search(str(error)))


def explain(error: Exception, command: str, overrides: Sequence[str]) -> InputError:
    """Turn one of `CONFIG_ERRORS` into a message with the cause and the remedy."""
    text = str(error).strip()
    if match := _UNKNOWN_KEY.search(text):
        key, known = match[1], _known_keys(command, overrides)
        if key in known:  # The user's config lacks it, or a config that an earlier version stored.
            return InputError(f"This config has no key {key}. Add it with a plus: +{key}=...")
        if "method" in known and (methods := _methods_with_key(key)):
            return InputError(f"{key} is not a key of this method. It belongs to method={', '.join(methods)}.")
        return unknown_key(key, known, "key")
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if key := _KEYS_FOR_FILES.get(group.partition("/")[0]):
            configs = ", ".join(error.options)
            return InputError(f"Unknown {error.missing_cfg_file}. Give files as {key}=PATH. Known configs: {configs}.")
        return unknown_key(name, list(error.options), group or "config")
    if isinstance(error, OverrideParseException):
        return InputError(
            f"{error.override} cannot be parsed. Write key=value or key=[a,b], and quote a value that has other "
            "signs in it."
        )
    if "Ambiguous value" in text:
        return InputError(f"{text.splitlines()[0]}. Write a list as [a,b], or add -m for a sweep.")
    return InputError(" ".join(text.splitlines()[:3]))
