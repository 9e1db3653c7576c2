"""`torchadapt convert`."""

import sys
from collections.abc import Iterator, Sequence

from .launch import Config, launch

_BATCH = 2000


def _batches(config: Config) -> Iterator[list[str]]:
    """Standard input goes line by line, so that an answer never waits for the next question."""
    from ..text.settings import FileSettings
    from ..text.source import Source

    if config["text"] == "-":
        while True:
            if sys.stdin.isatty():
                print("> ", end="", file=sys.stderr, flush=True)
            if not (line := sys.stdin.buffer.readline()):
                return
            yield [line.decode(config["encoding"] or "utf-8-sig", "replace")]
    for file in Source(config["text"], FileSettings(config["encoding"])).files:
        for data, _ in file.chunks():
            lines = data.decode().split("\n")[:-1]
            yield from (lines[start : start + _BATCH] for start in range(0, len(lines), _BATCH))


def _task(config: Config) -> None:
    from ..api import load, read_settings
    from ..base.errors import require
    from ..text.source import find_files
    from .terminal import plain

    require(isinstance(config["model"], str), "Give a model. For example: torchadapt convert model=run text=kana.txt")
    require(isinstance(config["count"], int) and 0 < config["count"] <= 1000, "count must be from 1 to 1000.")
    read_settings({"encoding": config["encoding"]})
    find_files(str(config["text"]))
    model = load(config["model"], config["device"])
    from ..ime.convert import InputMethod

    method = InputMethod(model)
    for lines in _batches(config):
        print("\n".join(plain("\t".join(own)) for own in method.convert(lines, config["count"])), flush=True)


def main(arguments: Sequence[str]) -> None:
    launch("convert", arguments, _task)
