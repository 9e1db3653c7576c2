"""Composing a command's config with Hydra and running its task, once or as a sweep."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from typing import Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..errors import InputError
from .arguments import for_hydra
from .guard import check_configs

Config = dict[str, Any]

_NO_LITTER = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.job.chdir=false"]


def _known_keys(command: str, overrides: Sequence[str]) -> list[str]:
    configs = resources.files("torchadapt.conf")
    root = yaml.safe_load((configs / f"{command}.yaml").read_text("utf-8"))
    chosen = dict(override.partition("=")[::2] for override in overrides)
    keys = [key for key in root if key not in ("defaults", "format_version")]
    keys += [f"{key}.{inner}" for key, value in root.items() if isinstance(value, dict) for inner in value]
    for group, default in (item for entry in root.get("defaults", []) if entry != "_self_" for item in entry.items()):
        keys.append(group)
        if (file := configs / group / f"{chosen.get(group, default)}.yaml").is_file():
            keys += [f"{group}.{key}" for key in yaml.safe_load(file.read_text("utf-8")) if key != "name"]
    return keys


def _explain(error: Exception, command: str, overrides: Sequence[str]) -> InputError:
    from .. import methods
    from ..settings import unknown_key

    text = str(error).strip()
    if key := re.search(r"Could not override '([^']*)'", text):
        owners = [name for name in methods.names() if key[1] in _known_keys(command, [f"method={name}"])]
        if owners:
            return InputError(f"{key[1]} is no key of this method. It belongs to method={', '.join(owners)}.")
        return unknown_key(key[1], _known_keys(command, overrides))
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return unknown_key(name, list(error.options), group or "config")
    if isinstance(error, OverrideParseException):
        return InputError(f"{error.override} cannot be parsed. Write key=value or key=[a,b], and quote odd values.")
    if "Ambiguous value" in text:
        return InputError(f"{text.splitlines()[0]}. Write a list as [a,b], or add -m for a sweep.")
    return InputError(" ".join(text.splitlines()[:3]))


@contextmanager
def _hydra_arguments(arguments: list[str]) -> Iterator[None]:
    """Hydra takes its arguments from `sys.argv`, and raises its errors only under HYDRA_FULL_ERROR."""
    before, was_set = sys.argv, "HYDRA_FULL_ERROR" in os.environ
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["torchadapt", *arguments], "1"
    try:
        yield
    finally:
        sys.argv = before
        if not was_set:
            del os.environ["HYDRA_FULL_ERROR"]


def job_number() -> int | None:
    """This job's number in a sweep, or None in a single run."""
    config = HydraConfig.get()
    return int(config.job.num) if config.mode == RunMode.MULTIRUN else None


def launch(command: str, arguments: Sequence[str], task: Callable[[Config], None]) -> None:
    flags, overrides = for_hydra(arguments)

    check_configs(command, flags, overrides)
    failures: list[Exception] = []

    def job(config: DictConfig) -> None:
        try:
            values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
            task(values)
        except Exception as error:  # Hydra would print its own lines, and a sweep's other jobs should still run
            failures.append(error)

    with tempfile.TemporaryDirectory(prefix="torchadapt-") as scratch:
        folders = [f"hydra.run.dir='{scratch}'", f"hydra.sweep.dir='{scratch}'"]
        try:
            with _hydra_arguments([*flags, *_NO_LITTER, *folders, *overrides]):
                hydra.main("pkg://torchadapt.conf", command, version_base="1.3")(job)()
            if failures:
                raise failures[0]
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            raise _explain(error, command, overrides) from None
