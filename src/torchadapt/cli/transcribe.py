"""`torchadapt transcribe` turns speech into text."""

from contextlib import closing

from .compose import Config


def execute(config: Config) -> None:
    """Write each transcript as it is ready, and fail at the end if some audio could not be read."""
    from ..api import transcripts_as_ready
    from ..base.errors import require
    from .terminal import Status

    model, audio = config.pop("model"), config.pop("audio")
    example = "For example: torchadapt transcribe model=run audio=call.mp3"
    paths = audio if isinstance(audio, list) else [audio]
    require(
        all(isinstance(path, str) for path in paths), f"Give audio= a file, a folder, a glob or a manifest. {example}"
    )
    require(isinstance(model, str | None), f"Give one path as model=. {example}")
    config["output"] = config["output"] or "-"
    with closing(Status(prints_results=True)) as status:
        transcripts = transcripts_as_ready(model, audio, observer=status, **config)
        damaged = [transcript.error is not None for transcript in transcripts]
    message = f"The audio of {sum(damaged):,} of {len(damaged):,} utterances could not be read in full, as noted above."
    require(not any(damaged), message)
