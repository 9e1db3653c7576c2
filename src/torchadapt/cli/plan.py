"""From a sweep's command line to its jobs' configs. A job that cannot be composed does not stop the others."""

from collections.abc import Sequence
from dataclasses import dataclass

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import OmegaConf

from ..base.errors import InputError
from .explain import CONFIG_ERRORS, explain, is_about_a_name
from .launch import NO_LITTER, Config, Request, resolved


@dataclass
class Planned:
    """`overrides` are for Hydra, and `swept` are those that differ between jobs, for people."""

    overrides: list[str]
    swept: dict[str, str]
    config: Config | None = None
    error: str | None = None


def _parsed(request: Request, overrides: Sequence[str]) -> list[Override]:
    return OverridesParser.create(request.hydra.config_loader).parse_overrides(list(overrides))


def hydra_overrides(request: Request) -> list[str]:
    """The user's overrides of Hydra's own settings, such as the launcher."""
    return [str(one.input_line) for one in _parsed(request, request.overrides) if one.is_hydra_override()]


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_shown, value))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _grid(request: Request) -> list[Planned]:
    parsed = _parsed(request, request.overrides)
    for one in (one for one in parsed if one.is_hydra_override()):
        if one.is_sweep_override():
            raise InputError(f"{one.input_line}: Hydra's own settings cannot be swept. Give one value.")
        if one.key_or_group.startswith(("hydra/sweeper", "hydra.sweeper.params")) and one.value() != "basic":
            raise InputError(f"{one.key_or_group} is not supported. Give the values as key=a,b or key=range(1,5).")
    (grid,) = BasicSweeper.split_arguments([one for one in parsed if not one.is_hydra_override()], None)
    if not grid:
        raise InputError("The sweep has no jobs: a range or a glob is empty. Give each key a value.")
    differing = [place for place, column in enumerate(zip(*grid, strict=True)) if len(set(column)) > 1]
    jobs = []
    for overrides in grid:
        own = _parsed(request, [overrides[place] for place in differing])
        jobs.append(Planned(overrides, {one.key_or_group: _shown(one.value()) for one in own}))
    return jobs


def _compose(request: Request, overrides: list[str]) -> Config:
    config = request.hydra.config_loader.load_configuration(request.config_name, overrides, RunMode.RUN)
    HydraConfig.instance().set_config(config)  # for ${hydra:...}
    return resolved(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))


def plan_jobs(request: Request) -> list[Planned]:
    """Each job has a config or an error. If none has a config, the first error is raised."""
    jobs, shared = _grid(request), [*NO_LITTER, *hydra_overrides(request)]
    groups = request.hydra.config_loader.list_groups("")
    unknown: dict[tuple[str, ...], str] = {}  # by the configs chosen: other values would fail in the same way
    for job in jobs:
        chosen = tuple(value for key, value in job.swept.items() if key in groups)
        job.error = unknown.get(chosen)
        if job.error is None:
            try:
                job.config = _compose(request, [*shared, *job.overrides])
            except CONFIG_ERRORS as error:
                job.error = str(explain(error, request.command, job.overrides))
                if is_about_a_name(error):
                    unknown[chosen] = job.error
    if all(job.error for job in jobs):
        raise InputError(jobs[0].error)
    return jobs
