"""A run's config has a format version, and one of an earlier version is brought up to date here."""

import os
from collections.abc import Mapping
from typing import Any

from ..base.errors import InputError
from ..methods import registry

CONFIG_VERSION = 2

# Version 1 could not leave these keys unset, and wrote these values in their place.
_UNSET_IN_VERSION_1 = {"task": "lm", "verbatim": False, "lowercase": False, "strip_punctuation": False}


def _node_names(parents: Any) -> Any:
    """Undo a fault of version 1, which stored some names in `method.parents` as absolute paths."""
    if isinstance(parents, Mapping):
        return {child: _node_names(above) for child, above in parents.items()}
    if isinstance(parents, list):
        return list(map(_node_names, parents))
    return os.path.basename(parents) if isinstance(parents, str) and os.path.isabs(parents) else parents


def upgraded(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config as the current version would state it. Refuse one of a later version."""
    version = config.get("format_version", CONFIG_VERSION)
    if version not in (1, CONFIG_VERSION):
        raise InputError(f"The config has format version {version}. Upgrade torchadapt.")
    current = {**config, "format_version": CONFIG_VERSION}
    if version == 1:
        current.setdefault("general", 0)  # Its run did not lean on the background, and is to be repeated as it was.
        current |= {key: None for key, value in _UNSET_IN_VERSION_1.items() if config.get(key) == value}
        if isinstance(subwords := config.get("subwords"), Mapping) and subwords.get("encoding") == "pieces":
            current["subwords"] = {**subwords, "encoding": None}
        if isinstance(method := config.get("method"), Mapping) and method.get("parents"):
            current["method"] = {**method, "parents": _node_names(method["parents"])}
    if isinstance(method := current.get("method"), Mapping):  # A method may have gained keys since.
        current["method"] = registry.defaults(str(method.get("name"))) | dict(method)
    return current
