"""A run stores its config so that the same model comes of it again, from any working folder."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from ..base.escape import escape_interpolations
from ..base.path_keys import absolute, is_path_key
from ..pretrained.files import is_folder
from ..text.hub import is_hub_entry
from ..text.stock import is_stock
from ..text.stream import STDIN
from .config import upgraded


class _Dumper(yaml.SafeDumper):
    """This also quotes names such as 1e3, which Hydra reads as numbers and PyYAML does not."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d_.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def portable(value: Any, key: str = "", escape: bool = True) -> Any:
    """Make a config's paths absolute, so that it works from any folder. With `escape`, Hydra interpolates nothing."""
    if isinstance(value, Mapping):
        return {name: portable(item, f"{key}.{name}".lstrip("."), escape) for name, item in value.items()}
    if isinstance(value, list):
        return [portable(item, key, escape) for item in value]
    if not isinstance(value, str):
        return value
    is_name = value == STDIN or is_stock(value) or is_hub_entry(value) or (key == "asr" and not is_folder(value))
    value = absolute(value) if is_path_key(key) and not is_name else value
    return escape_interpolations(value) if escape else value


def repeatable(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a run's `config.yaml` holds: a config that repeats the run into a new folder."""
    return portable(upgraded(config) | {"out": None, "overwrite": False})


def config_file(config: Mapping[str, Any]) -> bytes:
    """Return the bytes of a run's `config.yaml`."""
    return yaml.dump(repeatable(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True, encoding="utf-8")
