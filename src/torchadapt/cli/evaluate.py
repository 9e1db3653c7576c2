"""`torchadapt evaluate` scores a text, reranks N-best lists, or counts the errors on speech."""

import json
import os
from contextlib import closing
from typing import Any

from ..base.errors import require
from .compose import Config

_EXAMPLE = "For example: torchadapt evaluate model=run text=heldout.txt"


def _on_files(model_path: str | None, config: Config) -> dict[str, Any]:
    """Check the paths before anything slow starts, and evaluate on a text or on N-best lists."""
    from .. import api
    from ..text.source import find_files

    text, nbest = config.pop("text"), config.pop("nbest")
    require(model_path is not None or nbest, f"Give one path as model=. {_EXAMPLE}")
    is_one_path = isinstance(nbest or text, str) and not (nbest and text)
    require(is_one_path, f"Give one path as text= or as nbest=, or else audio=. {_EXAMPLE}")
    find_files(nbest or text)
    would_overwrite = not config.pop("overwrite") and os.path.isfile(os.path.expanduser(config["output"] or ""))
    require(not would_overwrite, f"{config['output']} exists already. Choose another output=, or set overwrite=true.")
    return api.evaluate(model_path, text, nbest=nbest, **config)


def _on_audio(model_path: str | None, audio: Any, config: Config) -> dict[str, Any]:
    from .. import api
    from .terminal import Status

    paths = audio if isinstance(audio, list) else [audio]
    require(all(isinstance(path, str) for path in paths), "Give a manifest, a folder or a glob as audio=.")
    with closing(Status()) as status:
        return api.evaluate(model_path, audio=audio, observer=status, **config)


def execute(config: Config) -> None:
    """Print the model's figures, and then fail if they leave out audio that could not be read."""
    from ..text.protect import check_output
    from .summary import print_figures

    check_output(config)
    model_path, audio, as_json = config.pop("model"), config.pop("audio", None), config.pop("json")
    require(isinstance(model_path, str | None), f"Give one path as model=. {_EXAMPLE}")
    figures = _on_files(model_path, config) if audio is None else _on_audio(model_path, audio, config)
    if as_json:
        print(json.dumps(figures))
    else:
        print_figures(figures)
        if model_path or audio:
            from ..tensors.device import choose_device

            print(f"Device: {choose_device(config['device'])}")
    unreadable = len(figures.get("unreadable", ()))
    require(not unreadable, f"The figures leave out audio that could not be read, as noted above ({unreadable:,}).")
