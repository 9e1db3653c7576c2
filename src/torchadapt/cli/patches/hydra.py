"""This module gives the private parts of Hydra that the commands use.

The public `hydra.main` would compose each config twice, print Hydra's errors and end a sweep at the first job that
fails, so the commands take its steps themselves. Hydra also imports every installed plugin when it starts, and has no
setting against that.
"""

import sys
from collections.abc import Collection

from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.plugins import Plugins

__all__ = ["BasicSweeper", "Callbacks", "Hydra", "create_config_search_path", "get_args_parser"]


def scan_plugins_without(packages: Collection[str]) -> None:
    """Let Hydra look for its plugins, but keep it from importing these packages."""
    hidden = [package for package in packages if package not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # An entry of None stops an import.
    try:
        Plugins.instance()
    finally:
        for package in hidden:
            del sys.modules[package]


def scan_plugins_with(packages: Collection[str]) -> None:
    """Let Hydra look for all its plugins, again if an earlier command in this process hid these packages."""
    if not any(name.startswith(tuple(packages)) for name in Plugins.instance().class_name_to_class):
        Plugins.instance()._initialize()
