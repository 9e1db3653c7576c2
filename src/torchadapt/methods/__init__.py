"""The methods. Each is a module here and a YAML file of the same name in `conf/method`.

The module has a dataclass `Options`, whose defaults are in the YAML file, and `run(job, options) -> Result`. It imports
torch only within `run`, so that options are checked at once and files are read while torch loads.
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
    return sorted(file.name.removesuffix(".yaml") for file in _CONFIGS.iterdir() if file.name.endswith(".yaml"))


def module(name: str) -> ModuleType:
    if name not in names():
        raise unknown_key(str(name), names(), "method")
    return import_module(f".{name}", __name__)


def options(name: str, overrides: Mapping[str, Any] | None = None) -> Any:
    """The method's `Options`: its defaults, changed by `overrides`, and checked."""
    cls = module(name).Options
    values = yaml.safe_load((_CONFIGS / f"{name}.yaml").read_text("utf-8")) | dict(overrides or {})
    del values["name"]
    return checked(cls, values, "method.")
