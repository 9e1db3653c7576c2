"""This module makes arguments safe for Hydra's grammar, so that users need not quote paths for it."""

import os
import re
from collections.abc import Sequence

from ..base.errors import InputError, require
from ..base.escape import quote_for_hydra
from ..base.path_keys import is_path_key

_FLAGS_WITH_VALUE = (
    "--config-dir",
    "-cd",
    "--config-name",
    "-cn",
    "--config-path",
    "-cp",
    "--cfg",
    "-c",
    "--package",
    "-p",
)
_FLAGS = ("-m", "--multirun", "--resolve")


def values_by_key(overrides: Sequence[str]) -> dict[str, str]:
    """Give the text after the equals sign of each override. The last one for a key counts."""
    return {key: value for key, _, value in (override.partition("=") for override in overrides)}


def quoted(path: str) -> str:
    """Quote a path for Hydra, unless the user has done so."""
    is_quoted = len(path) > 1 and path[0] == path[-1] and path[0] in "'\"" and not os.path.exists(path)
    return path if is_quoted else quote_for_hydra(path)


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))


def _split_at_commas(value: str) -> list[str]:
    """Split at commas, but not within quotes or brackets, nor within the name of a file that exists."""
    parts, entries = value.split(","), []
    while parts:
        prefixes = [",".join(parts[:size]) for size in range(1, len(parts) + 1)]
        closer = {"'": "'", '"': '"', "[": "]"}.get(parts[0].strip()[:1])
        files = [text for text in reversed(prefixes) if _exists(text) or _exists(text.strip())]
        closed = [text for text in prefixes if closer and len(text.strip()) > 1 and text.strip().endswith(closer)]
        entry = (files or closed or prefixes)[0]
        entries.append(entry if _exists(entry) else entry.strip())
        del parts[: entry.count(",") + 1]
    return entries


def _path_value(key: str, value: str) -> str:
    """Quote a path, or each path of a list. Null stays as it is, and so do numbers where the key takes them."""
    if value in ("null", "[]") or (key in ("vocab", "method.classes") and re.fullmatch(r"[\d,\[\] ]+", value)):
        return value
    if key != "out" and value.startswith("[") and value.endswith("]") and not _exists(value):
        return "[" + ",".join(quoted(item) for item in _split_at_commas(value[1:-1]) if item) + "]"
    return quoted(value)


def for_hydra(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split a command line into Hydra's flags and the overrides, whose paths are then quoted."""
    flags: list[str] = []
    overrides = []
    arguments = ["-m" if argument == "hydra.mode=MULTIRUN" else argument for argument in arguments]
    is_sweep = "-m" in arguments or "--multirun" in arguments
    remaining = iter(arguments)
    for argument in remaining:
        key, equals, value = argument.partition("=")
        if key in _FLAGS_WITH_VALUE:
            value = value if equals else next(remaining, "")
            flags += [key, os.path.abspath(value) if key in ("--config-path", "-cp") else value]
        elif argument in _FLAGS:
            flags.append(argument)
        elif argument.startswith("-") or not (equals or argument.startswith("~")):
            hint = f"Write {key[2:]}=... without dashes." if key.startswith("--") else "See --help for an example."
            raise InputError(f"{argument} is not of the form key=value. {hint}")
        elif is_path_key(name := key.lstrip("+")):
            require(value, f"{key}= has no value. Give a path, or leave the key out.")
            choices = _split_at_commas(value) if is_sweep and name != "out" else [value]
            overrides.append(f"{key}={','.join(_path_value(name, choice) for choice in choices)}")
        else:
            overrides.append(argument)
    return flags, overrides
