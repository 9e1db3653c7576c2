"""Before a command writes, it checks here that no input is lost and no other command's result."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.path_keys import is_path_key
from ..base.results import Results
from .hub import HUB_PREFIX, is_pretrained
from .source import find_files
from .stream import STDIN

_WRITTEN_KEYS = ("out", "output")


def _entries(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield the dotted key and the text of each path that a config gives to be read."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _entries(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _entries(item, key)
    elif isinstance(value, str | os.PathLike) and is_path_key(key) and key not in _WRITTEN_KEYS:
        entry = os.fspath(value)
        yield key, entry.removeprefix(HUB_PREFIX) if is_pretrained(entry) else entry


def _identity(path: Path) -> object:
    """Return what all names of one file have in common, whatever their links and their case."""
    with suppress(OSError, ValueError):
        status = os.stat(0 if str(path) == STDIN else path)
        if status.st_ino:  # Some network drives number no files.
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def _places(key: str, entry: str) -> set[Path]:
    """Return the files of an entry, and the folders that they lie in."""
    files = [Path(os.path.expanduser(entry))]
    if is_pretrained(entry) and files[0].is_dir():
        files += files[0].iterdir()
    elif key != "cache":
        with suppress(InputError):  # A wrong path is reported when it is read.
            files += find_files(entry)
    folders = {Path(os.path.realpath(file)).parent if os.path.islink(file) else file.parent for file in files}
    real_folders = {Path(os.path.realpath(folder)) for folder in folders | {file.parent for file in files}}
    return {*files, *real_folders, *(above for folder in real_folders for above in folder.parents)}


def protect_inputs(configs: Iterable[Mapping[str, Any]], targets: Iterable[Path], output_key: str = "out") -> None:
    """Refuse to replace the files or folders `targets` if one of the `configs` reads them, under any name.

    The inputs are the values of all keys that `is_path_key` knows. `output_key` is the key that chose the targets.
    """
    by_identity = {_identity(target.absolute()): target for target in targets}
    for key, entry in dict.fromkeys(pair for config in configs for pair in _entries(config)):
        for place in _places(key, entry):
            if target := by_identity.get(_identity(place)):
                message = f"is needed for {key}={entry}, and would be replaced. Choose another {output_key}=."
                raise InputError.at(target, None, message)


def protect_folder(config: Mapping[str, Any], out: Path) -> None:
    """Refuse to put a model into a folder that is read as a whole, which would from then on stand for that model."""
    for key, entry in _entries(config):
        if key != "cache" and _identity(Path(os.path.expanduser(entry))) == _identity(out.absolute()):
            raise InputError.at(out, None, f"is read as {key}, so the run cannot go there. Choose another out=.")


def check_output(config: Mapping[str, Any], key: str = "output") -> None:
    """Refuse the single file that `config[key]` names if it is an input, or a part of another command's result."""
    if not isinstance(config.get(key), str | os.PathLike):
        return
    path = Path(os.path.expanduser(config[key]))
    if not path.is_file():  # Nothing is lost by writing a new file, or to a pipe.
        return
    protect_inputs([{name: value for name, value in config.items() if name != key}], [path], key)
    if kind := Results().kind_of(path.absolute()) or Results().kind_of(path.resolve()):
        raise InputError.at(path, None, f"is a part of a {kind.name}, and would be replaced. Choose another {key}=.")
