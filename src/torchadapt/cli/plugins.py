"""Hydra imports every installed plugin when it starts. Here it imports the launchers only for those who use them."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from hydra.core.plugins import Plugins

from ..base.errors import InputError

RAY_LAUNCHERS = ("gpus", "ray")

_PACKAGES = {"ray": "hydra_plugins.hydra_ray_launcher", "slurm": "hydra_plugins.hydra_submitit_launcher"}
_EXTRAS = dict.fromkeys(RAY_LAUNCHERS, "ray") | dict.fromkeys(("submitit_slurm", "submitit_local"), "slurm")


def chosen_launcher(overrides: Sequence[str]) -> str | None:
    return dict(override.partition("=")[::2] for override in overrides).get("hydra/launcher")


def _installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ModuleNotFoundError:
        return False


def load_plugins(overrides: Sequence[str]) -> None:
    launcher = chosen_launcher(overrides)
    if launcher is None:
        hidden = [package for package in _PACKAGES.values() if package not in sys.modules]
        sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None stops an import
        try:
            Plugins.instance()
        finally:
            for package in hidden:
                del sys.modules[package]
    elif (extra := _EXTRAS.get(launcher)) and not _installed(_PACKAGES[extra]):
        raise InputError(f"hydra/launcher={launcher} needs an extra. Install it: pip install 'torchadapt[{extra}]'")
    elif not any(name.startswith(tuple(_PACKAGES.values())) for name in Plugins.instance().class_name_to_class):
        Plugins.instance()._initialize()  # an earlier command in this process may have hidden them
