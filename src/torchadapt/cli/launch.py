"""Composing a command's config with Hydra and running its task.

This takes the steps of `hydra.main` itself. That would compose each config twice, print its own errors, and end a
sweep at the first job that fails.
"""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, OmegaConf

from ..base.errors import InputError
from .arguments import for_hydra, quoted
from .explain import CONFIG_ERRORS, explain
from .guard import check_configs
from .plugins import RAY_LAUNCHERS, chosen_launcher, load_plugins

Config = dict[str, Any]

NO_LITTER = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.job.chdir=false"]


@dataclass
class Request:
    """A command line, ready to be composed."""

    command: str
    hydra: Hydra
    config_name: str
    overrides: list[str]


def resolved(config: DictConfig) -> Config:
    values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return values


def _start_hydra(command: str, config_path: str | None, config_dir: str | None) -> Hydra:
    search = create_config_search_path(f"file://{config_path}" if config_path else "pkg://torchadapt.conf")
    if config_dir is not None:
        if not os.path.isdir(config_dir):
            raise InputError.at(config_dir, None, "is no folder. Give --config-dir the folder of your configs.")
        search.prepend("command-line", f"file://{os.path.abspath(config_dir)}", SearchPathQuery(provider="schema"))
    return Hydra.create_main_hydra2(command, search)


def _run(request: Request, task: Callable[[Config], None], multirun: bool) -> None:
    if (launcher := chosen_launcher(request.overrides)) in RAY_LAUNCHERS:
        raise InputError(f"hydra/launcher={launcher} is for sweeps. Use it with torchadapt train -m.")
    failures: list[Exception] = []

    def job(config: DictConfig) -> None:
        try:
            task(resolved(config))
        except Exception as error:  # Hydra would print its own lines, and a sweep's other jobs should still run
            failures.append(error)

    with tempfile.TemporaryDirectory(prefix="torchadapt-") as scratch:
        own = [f"hydra.{kind}.dir={quoted(scratch)}" for kind in ("run", "sweep")]
        own.append(f"hydra.mode={'MULTIRUN' if multirun else 'RUN'}")
        run = request.hydra.multirun if multirun else request.hydra.run
        run(request.config_name, job, [*NO_LITTER, *own, *request.overrides])
    if failures:
        raise failures[0]


def launch(
    command: str,
    arguments: Sequence[str],
    task: Callable[[Config], None],
    sweep: Callable[[Request], None] | None = None,
) -> None:
    """Run `task` on the config. With `-m`, hand over to `sweep`, or without one run `task` on each config in turn."""
    flags, overrides = for_hydra(arguments)
    check_configs(command, flags, overrides)
    given = get_args_parser().parse_args(flags)
    if (given.resolve and not given.cfg) or (given.cfg and given.multirun):
        raise InputError("--cfg shows one config, and --resolve goes with it. For example: --cfg job --resolve")
    load_plugins(overrides)
    try:
        hydra = _start_hydra(command, given.config_path, given.config_dir)
        request = Request(command, hydra, given.config_name or command, overrides)
        if given.cfg:
            hydra.show_cfg(request.config_name, [*NO_LITTER, *overrides], given.cfg, given.package, given.resolve)
        elif given.multirun and sweep:
            sweep(request)
        else:
            _run(request, task, given.multirun)
    except CONFIG_ERRORS as error:
        raise explain(error, command, overrides) from None
    finally:
        GlobalHydra.instance().clear()
