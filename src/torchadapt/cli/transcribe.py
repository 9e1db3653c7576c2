"""`torchadapt transcribe` turns speech into text."""

import os
import re
from contextlib import closing

from .compose import Config

_HUB_NAME = re.compile(r"[\w-]+/[\w.-]+")


def execute(config: Config) -> None:
    """Write each transcript as it is ready, and fail at the end if some audio could not be read."""
    from ..api import transcripts_as_ready
    from ..base.errors import InputError, require
    from .terminal import Status

    model, audio = config.pop("model"), config.pop("audio")
    example = "For example: torchadapt transcribe model=run audio=call.mp3"
    paths = audio if isinstance(audio, list) else [audio]
    require(
        all(isinstance(path, str) for path in paths), f"Give audio= a file, a folder, a glob or a manifest. {example}"
    )
    require(isinstance(model, str | None), f"Give one path as model=. {example}")
    if model and _HUB_NAME.fullmatch(model) and not os.path.exists(os.path.dirname(model)):
        raise InputError(f"{model}: no such file or folder. Give a run as model=, or a recogniser as asr={model}.")
    config["output"] = config["output"] or "-"
    with closing(Status(prints_results=True)) as status:
        transcripts = transcripts_as_ready(model, audio, observer=status, **config)
        damaged = [transcript.error is not None for transcript in transcripts]
    message = f"The audio of {sum(damaged):,} of {len(damaged):,} utterances could not be read in full, as noted above."
    require(not any(damaged), message)
