"""This module keeps config files to settings. Hydra would import and call whatever a `hydra` section names."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import yaml

from ..base.errors import InputError

_GROUPS = ("method", "domain", "corpora")
_MOST_BYTES, _MOST_DEPTH = 1 << 24, 20


def _objection(text: str) -> str | None:
    """Name what this YAML text holds beyond plain settings, or give None if it is harmless."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent | yaml.CollectionEndEvent):
            depth += 1 if isinstance(event, yaml.CollectionStartEvent) else -1
        if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None) or depth > _MOST_DEPTH:
            return "YAML aliases, tags or deep nesting"
    config = yaml.safe_load(text) or {}
    if not isinstance(config, dict):
        return "something else than keys and values"
    if any(str(key).partition(".")[0] == "hydra" for key in config) or re.search(r"@package\s+(?!_global_\s)", text):
        return "a hydra section or an @package line"
    for entry in config.get("defaults") or []:
        # An entry without a group names a file beside this one, so only its name is checked.
        for group, name in entry.items() if isinstance(entry, dict) else [(_GROUPS[0], entry)]:
            is_known_group = str(group).removeprefix("override ").lstrip("/") in _GROUPS
            if not is_known_group or not re.fullmatch(r"[\w-]+", str(name)):
                return f"a default outside the groups {', '.join(_GROUPS)}"
    return None


def _check_file(path: Path, seen: set[Path]) -> None:
    """Refuse a config file that holds more than settings, or whose defaults name such a file."""
    if path in seen or not path.is_file():
        return
    seen.add(path)
    try:
        text = path.read_text("utf-8") if path.stat().st_size <= _MOST_BYTES else "[too large]"
        objection = _objection(text)
    except (yaml.YAMLError, UnicodeError, TypeError, OSError) as error:
        line = mark.line + 1 if (mark := getattr(error, "problem_mark", None)) else None
        raise InputError.at(path, line, "is not readable as UTF-8 YAML. Mend it.") from None
    if objection:
        raise InputError.at(path, None, f"holds {objection}. A config may hold only settings: take that out.")
    for entry in (yaml.safe_load(text) or {}).get("defaults") or []:
        if isinstance(entry, str):
            _check_file(path.with_name(f"{entry}.yaml"), seen)


def check_configs(command: str, flags: Sequence[str], overrides: Sequence[str]) -> None:
    """Check every file that Hydra may open in the user's config folders."""

    def flag_values(*names: str) -> list[str]:
        return [value for flag, value in pairwise(flags) if flag in names]

    names = [name.removesuffix(".yaml") for name in flag_values("--config-name", "-cn")] or [command]
    groups = {*_GROUPS, "hydra", *(re.split("[=@]", override.lstrip("+~"))[0] for override in overrides)} - {""}
    for folder in map(Path, flag_values("--config-dir", "-cd", "--config-path", "-cp")):
        in_groups = (path for group in sorted(groups) for path in sorted((folder / group).rglob("*.yaml")))
        for path in (*(folder / f"{name}.yaml" for name in names), *in_groups):
            if path.is_relative_to(folder / "hydra"):
                raise InputError.at(path, None, "would configure Hydra itself. Give such keys on the command line.")
            _check_file(path, set())
