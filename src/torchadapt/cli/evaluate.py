"""`torchadapt evaluate`."""

import json
from collections.abc import Sequence

from ..errors import InputError
from .launch import Config, launch


def _task(config: Config) -> None:
    from .. import api
    from ..text.source import find_files
    from .summary import oov_rate
    from .terminal import print_table

    for key in ("model", "text"):
        if not isinstance(config[key], str):
            raise InputError(f"Give one path as {key}=. For example: torchadapt evaluate model=run text=heldout.txt")
        find_files(config[key])
    text_settings = {} if config["verbatim"] is None else {"verbatim": config["verbatim"]}
    model = api.load(config["model"], config["device"], **text_settings)
    figures = api.evaluate(model, config["text"], encoding=config["encoding"])
    if config["json"]:
        print(json.dumps(figures))
        return
    cells = [f"{figures['perplexity']:.2f}", f"{figures['perplexity_with_oov']:.6g}", figures["oov"], oov_rate(figures)]
    print_table(
        ["text", "perplexity", "with OOV", "OOV", "OOV rate", "tokens"], [[config["text"], *cells, figures["tokens"]]]
    )


def main(arguments: Sequence[str]) -> None:
    launch("evaluate", arguments, _task)
