"""`torchadapt evaluate` scores a text, or reranks N-best lists."""

import json
import os

from .compose import Config


def execute(config: Config) -> None:
    """Check the paths before anything slow starts, then load the model and print its figures."""
    from .. import api
    from ..base.errors import require
    from ..text.protect import check_output
    from ..text.source import find_files
    from .summary import print_figures

    check_output(config)
    model_path, text, nbest, as_json = (config.pop(key) for key in ("model", "text", "nbest", "json"))
    example = "For example: torchadapt evaluate model=run text=heldout.txt"
    require(isinstance(model_path, str) or (model_path is None and nbest), f"Give one path as model=. {example}")
    require(isinstance(nbest or text, str) and not (nbest and text), f"Give one path as text= or as nbest=. {example}")
    find_files(nbest or text)
    would_overwrite = not config.pop("overwrite") and os.path.isfile(os.path.expanduser(config["output"] or ""))
    require(not would_overwrite, f"{config['output']} exists already. Choose another output=, or overwrite=true.")
    figures = api.evaluate(model_path, text, nbest=nbest, **config)
    if as_json:
        print(json.dumps(figures))
    else:
        print_figures(figures)
        if model_path:
            from ..tensors.device import choose_device

            print(f"Device: {choose_device(config['device'])}")
