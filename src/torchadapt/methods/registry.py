"""The registry finds a method by its name: a module in this package, and a YAML file in `conf/method`.

The module has these parts, which `api.adapt` uses in this order:

- `Options` is a frozen dataclass that checks its own values. Its defaults are in the YAML file.
- `check(inputs, options)` refuses inputs that the method cannot use, before any file is read.
- `read(inputs, options, reader)` is only there if the method needs something other than the usual `Dataset`.
- `train(data, options, workspace)` returns a `Fitted` model or, for a reranker or a causal model, the whole `Result`.

Only `train` may import torch, so that options are checked at once and files are read while torch loads.
"""

from collections.abc import Mapping
from importlib import import_module, resources
from types import ModuleType
from typing import Any

import yaml

from ..base.errors import unknown_key
from ..base.options import checked

_CONFIGS = resources.files("torchadapt.conf") / "method"


def names() -> list[str]:
    """Return the names of all methods."""
    return sorted(file.name.removesuffix(".yaml") for file in _CONFIGS.iterdir() if file.name.endswith(".yaml"))


def module(name: str) -> ModuleType:
    """Return the method's module."""
    if name not in names():
        raise unknown_key(str(name), names(), "method")
    return import_module(f".{name}", __package__)


def defaults(name: str) -> dict[str, Any]:
    """Return the method's keys with their defaults. An unknown method has none."""
    return yaml.safe_load((_CONFIGS / f"{name}.yaml").read_text("utf-8")) if name in names() else {}


def options(name: str, overrides: Mapping[str, Any] | None = None) -> Any:
    """Return the method's `Options`: its defaults, changed by `overrides`, and checked."""
    options_class = module(name).Options
    values = defaults(name) | dict(overrides or {})
    del values["name"]
    return checked(options_class, values, "method.")
