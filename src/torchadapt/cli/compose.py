"""This module composes a command's config with Hydra, and executes the command on it."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, OmegaConf

from ..base.errors import InputError
from .arguments import for_hydra, quoted
from .explain import CONFIG_ERRORS, explain
from .guard import check_configs
from .patches.hydra import Hydra, create_config_search_path, get_args_parser
from .plugins import EXTRA_OF_LAUNCHER, chosen_launcher, load_plugins

Config = dict[str, Any]

# These overrides keep Hydra from writing logs and configs, and from changing the working folder.
NO_LITTER = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.job.chdir=false"]


@dataclass
class CommandLine:
    """This holds a command line that is ready to be composed."""

    command: str
    hydra: Hydra
    config_name: str
    overrides: list[str]


def resolved(config: DictConfig) -> Config:
    """Give the config as plain values, with its interpolations filled in."""
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def _start_hydra(command: str, config_path: str | None, config_dir: str | None) -> Hydra:
    search_path = create_config_search_path(f"file://{config_path}" if config_path else "pkg://torchadapt.conf")
    if config_dir is not None:
        if not os.path.isdir(config_dir):
            raise InputError.at(config_dir, None, "is not a folder. Give --config-dir the folder of your configs.")
        search_path.prepend("command-line", f"file://{os.path.abspath(config_dir)}", SearchPathQuery(provider="schema"))
    return Hydra.create_main_hydra2(command, search_path)


def _execute_with_hydra(command_line: CommandLine, execute: Callable[[Config], None], multirun: bool) -> None:
    """Execute the command on its config, or with `multirun` on each config, and then raise the first error."""
    if (launcher := chosen_launcher(command_line.overrides)) and EXTRA_OF_LAUNCHER.get(launcher) == "ray":
        raise InputError(f"hydra/launcher={launcher} is for sweeps. Use it with torchadapt train -m.")
    failures: list[Exception] = []

    def execute_and_keep_error(config: DictConfig) -> None:
        try:
            execute(resolved(config))
        except Exception as error:  # Hydra would print the error itself, and skip the remaining configs.
            failures.append(error)

    with tempfile.TemporaryDirectory(prefix="torchadapt-") as scratch:
        folders = [f"hydra.{kind}.dir={quoted(scratch)}" for kind in ("run", "sweep")]
        mode = "hydra.mode=MULTIRUN" if multirun else "hydra.mode=RUN"
        run = command_line.hydra.multirun if multirun else command_line.hydra.run
        run(command_line.config_name, execute_and_keep_error, [*NO_LITTER, *folders, mode, *command_line.overrides])
    if failures:
        raise failures[0]


def run_command(
    command: str,
    arguments: Sequence[str],
    execute: Callable[[Config], None],
    sweep: Callable[[CommandLine], None] | None = None,
) -> None:
    """Call `execute` with the config. With `-m`, hand over to `sweep`, or without one execute each config in turn."""
    flags, overrides = for_hydra(arguments)
    check_configs(command, flags, overrides)
    parsed_flags = get_args_parser().parse_args(flags)
    if (parsed_flags.resolve and not parsed_flags.cfg) or (parsed_flags.cfg and parsed_flags.multirun):
        raise InputError("--cfg shows one config, and --resolve goes with it. For example: --cfg job --resolve")
    load_plugins(overrides)
    try:
        hydra = _start_hydra(command, parsed_flags.config_path, parsed_flags.config_dir)
        command_line = CommandLine(command, hydra, parsed_flags.config_name or command, overrides)
        if parsed_flags.cfg:
            hydra.show_cfg(
                command_line.config_name,
                [*NO_LITTER, *overrides],
                parsed_flags.cfg,
                parsed_flags.package,
                parsed_flags.resolve,
            )
        elif parsed_flags.multirun and sweep:
            sweep(command_line)
        else:
            _execute_with_hydra(command_line, execute, parsed_flags.multirun)
    except CONFIG_ERRORS as error:
        raise explain(error, command, overrides) from None
    finally:
        GlobalHydra.instance().clear()
