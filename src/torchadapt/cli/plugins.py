"""This module loads the launchers' plugins only for commands that choose a launcher, since their imports are slow."""

from collections.abc import Sequence
from importlib.util import find_spec

from ..base.errors import InputError
from .arguments import values_by_key
from .patches.hydra import scan_plugins_with, scan_plugins_without

EXTRA_OF_LAUNCHER = {"gpus": "ray", "ray": "ray", "submitit_slurm": "slurm", "submitit_local": "slurm"}
_PACKAGE_OF_EXTRA = {"ray": "hydra_plugins.hydra_ray_launcher", "slurm": "hydra_plugins.hydra_submitit_launcher"}


def chosen_launcher(overrides: Sequence[str]) -> str | None:
    return values_by_key(overrides).get("hydra/launcher")


def _installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ModuleNotFoundError:
        return False


def load_plugins(overrides: Sequence[str]) -> None:
    """Load the plugins that these overrides need, or say which extra is missing."""
    launcher = chosen_launcher(overrides)
    if launcher is None:
        scan_plugins_without(_PACKAGE_OF_EXTRA.values())
    elif (extra := EXTRA_OF_LAUNCHER.get(launcher)) and not _installed(_PACKAGE_OF_EXTRA[extra]):
        raise InputError(f"hydra/launcher={launcher} needs an extra. Install it: pip install 'torchadapt[{extra}]'")
    else:
        scan_plugins_with(_PACKAGE_OF_EXTRA.values())
