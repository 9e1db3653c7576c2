"""Making arguments safe for Hydra's grammar, so that users need not quote paths for it."""

import os
import re
from collections.abc import Sequence

from ..base.errors import InputError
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


def quoted(path: str) -> str:
    if len(path) > 1 and path[0] == path[-1] and path[0] in "'\"" and not os.path.exists(path):
        return path  # the user has quoted it for Hydra
    return quote_for_hydra(path)


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))


def _split(value: str) -> list[str]:
    """Split at commas, but not within quotes or brackets, nor within the name of a file that exists."""
    parts, result = value.split(","), []
    while parts:
        joined = [",".join(parts[:size]) for size in range(1, len(parts) + 1)]
        closer = {"'": "'", '"': '"', "[": "]"}.get(parts[0].strip()[:1])
        fitting = [text for text in joined[::-1] if _exists(text) or _exists(text.strip())]
        fitting += [text for text in joined if closer and len(text.strip()) > 1 and text.strip().endswith(closer)]
        text = (fitting or joined)[0]
        result.append(text if _exists(text) else text.strip())
        del parts[: text.count(",") + 1]
    return result


def _path_value(key: str, value: str) -> str:
    if value in ("null", "[]") or (key in ("vocab", "method.classes") and re.fullmatch(r"[\d,\[\] ]+", value)):
        return value
    if key != "out" and value.startswith("[") and value.endswith("]") and not _exists(value):
        return "[" + ",".join(quoted(item) for item in _split(value[1:-1]) if item) + "]"
    return quoted(value)


def for_hydra(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The flags, and the overrides with their paths quoted."""
    flags: list[str] = []
    overrides = []
    arguments = ["-m" if argument == "hydra.mode=MULTIRUN" else argument for argument in arguments]
    sweep = "-m" in arguments or "--multirun" in arguments
    remaining = iter(arguments)
    for argument in remaining:
        key, equals, value = argument.partition("=")
        if key in _FLAGS_WITH_VALUE:
            value = value if equals else next(remaining, "")
            flags += [key, os.path.abspath(value) if key in ("--config-path", "-cp") else value]
        elif argument in _FLAGS:
            flags.append(argument)
        elif argument.startswith("-") or not (equals or argument.startswith("~")):
            raise InputError(f"{argument} is not of the form key=value. See --help for an example.")
        elif is_path_key(name := key.lstrip("+")):
            if not value:
                raise InputError(f"{key}= has no value. Give a path, or leave the key out.")
            choices = _split(value) if sweep and name != "out" else [value]
            overrides.append(f"{key}={','.join(_path_value(name, choice) for choice in choices)}")
        else:
            overrides.append(argument)
    return flags, overrides
