"""This module composes the configs of a sweep's jobs. A job that cannot be composed does not stop the others."""

from collections.abc import Sequence
from dataclasses import dataclass

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import OmegaConf

from ...base.errors import InputError, require
from ..compose import NO_LITTER, CommandLine, Config, resolved
from ..explain import CONFIG_ERRORS, explain, is_about_a_name
from ..patches.hydra import BasicSweeper


@dataclass
class PlannedJob:
    """A job has a config or an error. Hydra takes its `overrides`; people see the `swept` values that set it apart."""

    overrides: list[str]
    swept: dict[str, str]
    config: Config | None = None
    error: str | None = None


def _parsed(command_line: CommandLine, overrides: Sequence[str]) -> list[Override]:
    return OverridesParser.create(command_line.hydra.config_loader).parse_overrides(list(overrides))


def hydra_overrides(command_line: CommandLine) -> list[str]:
    """Give the user's overrides of Hydra's settings, such as the launcher."""
    return [
        str(override.input_line)
        for override in _parsed(command_line, command_line.overrides)
        if override.is_hydra_override()
    ]


def _shown(value: object) -> str:
    """Write a value as it would be typed on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(_shown, value))}]"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _grid(command_line: CommandLine) -> list[PlannedJob]:
    """Give a job for each combination of values, as yet without a config."""
    parsed = _parsed(command_line, command_line.overrides)
    for override in filter(Override.is_hydra_override, parsed):
        if override.is_sweep_override():
            raise InputError(f"{override.input_line}: Hydra's own settings cannot be swept. Give one value.")
        if override.key_or_group.startswith(("hydra/sweeper", "hydra.sweeper.params")) and override.value() != "basic":
            raise InputError(f"{override.key_or_group} is not supported. Give the values as key=a,b or key=range(1,5).")
    (grid,) = BasicSweeper.split_arguments([override for override in parsed if not override.is_hydra_override()], None)
    require(grid, "The sweep has no jobs: a range or a glob is empty. Give each key a value.")
    swept_places = [place for place, column in enumerate(zip(*grid, strict=True)) if len(set(column)) > 1]
    jobs = []
    for overrides in grid:
        swept = _parsed(command_line, [overrides[place] for place in swept_places])
        jobs.append(PlannedJob(overrides, {override.key_or_group: _shown(override.value()) for override in swept}))
    return jobs


def _compose(command_line: CommandLine, overrides: list[str]) -> Config:
    config = command_line.hydra.config_loader.load_configuration(command_line.config_name, overrides, RunMode.RUN)
    HydraConfig.instance().set_config(config)  # Interpolations such as ${hydra:...} read it there.
    return resolved(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))


def plan_jobs(command_line: CommandLine) -> list[PlannedJob]:
    """Give each job its config or its error. If no job has a config, raise the first error."""
    jobs, shared = _grid(command_line), [*NO_LITTER, *hydra_overrides(command_line)]
    groups = command_line.hydra.config_loader.list_groups("")
    # An unknown name fails every job that chooses the same configs, so those jobs are not composed.
    name_errors: dict[tuple[str, ...], str] = {}
    for job in jobs:
        chosen_configs = tuple(value for key, value in job.swept.items() if key in groups)
        job.error = name_errors.get(chosen_configs)
        if job.error is None:
            try:
                job.config = _compose(command_line, [*shared, *job.overrides])
            except CONFIG_ERRORS as error:
                job.error = str(explain(error, command_line.command, job.overrides))
                if is_about_a_name(error):
                    name_errors[chosen_configs] = job.error
    if all(job.error for job in jobs):
        raise InputError(jobs[0].error)
    return jobs
