"""`torchadapt convert` turns kana into text."""

import sys
from collections.abc import Iterator

from .compose import Config

_BATCH_LINES = 2000


def _batches(config: Config) -> Iterator[list[str]]:
    """Yield batches of lines. Standard input goes line by line, so that no answer waits for the next question."""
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
            yield from (lines[start : start + _BATCH_LINES] for start in range(0, len(lines), _BATCH_LINES))


def execute(config: Config) -> None:
    """Print the best conversions of each line, between tabs."""
    from ..adaptation.settings import read_settings
    from ..api import load
    from ..base.errors import require
    from ..text.source import find_files
    from .terminal import plain

    require(isinstance(config["model"], str), "Give a model. For example: torchadapt convert model=run text=kana.txt")
    require(isinstance(config["count"], int) and 0 < config["count"] <= 1000, "count must be from 1 to 1000.")
    # These two calls refuse a bad encoding or a missing text before the slow loading of the model.
    read_settings({"encoding": config["encoding"]})
    find_files(str(config["text"]))
    model = load(config["model"], config["device"])
    from ..ime.convert import InputMethod

    input_method = InputMethod(model)
    for lines in _batches(config):
        conversions_by_line = input_method.convert(lines, config["count"])
        print("\n".join(plain("\t".join(conversions)) for conversions in conversions_by_line), flush=True)
