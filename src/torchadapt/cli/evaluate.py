"""`torchadapt evaluate`."""

import json
import os
from collections.abc import Sequence

from .launch import Config, launch


def _task(config: Config) -> None:
    from .. import api
    from ..base.errors import require
    from ..base.observer import Observer, Stages
    from ..text.source import find_files
    from .summary import print_figures

    model, text, nbest, as_json = (config.pop(key) for key in ("model", "text", "nbest", "json"))
    example = "For example: torchadapt evaluate model=run text=heldout.txt"
    require(isinstance(model, str) or (model is None and nbest), f"Give one path as model=. {example}")
    require(isinstance(nbest or text, str) and not (nbest and text), f"Give one path as text= or as nbest=. {example}")
    find_files(nbest or text)
    taken = not config.pop("overwrite") and os.path.isfile(os.path.expanduser(config["output"] or ""))
    require(not taken, f"{config['output']} exists already. Choose another output=, or overwrite=true.")
    verbatim, device = config.pop("verbatim"), config.pop("device")
    stage = Stages(Observer())
    with stage("load"):
        loaded = model and api.load(model, device, **({} if verbatim is None else {"verbatim": verbatim}))
    with stage("evaluate"):
        figures = api.evaluate(loaded, text, nbest=nbest, **config)
    if as_json:
        print(json.dumps(figures))
    else:
        print_figures(figures)


def main(arguments: Sequence[str]) -> None:
    launch("evaluate", arguments, _task)
