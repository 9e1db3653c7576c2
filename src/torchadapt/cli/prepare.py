"""`torchadapt prepare` prints text as `train` would count it."""

import sys
from pathlib import Path

from .compose import Config


def execute(config: Config) -> None:
    """Write the text piece by piece, a sentence a line."""
    from ..adaptation.preparing import prepared
    from ..adaptation.settings import read_settings
    from ..adaptation.tokeniser import with_named_tokeniser
    from ..base.errors import InputError, require
    from ..base.files import write_whole
    from ..text.protect import check_output
    from .terminal import plain

    example = "For example: torchadapt prepare text=docs/ spoken=true"
    require(isinstance(config["text"], str), f"Give text= one file, folder or quoted glob. {example}")
    for key in ("model", "output"):
        require(isinstance(config[key], str | None), f"Give one path as {key}=.")
    check_output(config)
    text, model, output, overwrite = (config.pop(key) for key in ("text", "model", "output", "overwrite"))
    path = None if output in (None, "-") else Path(output).expanduser()
    if path and path.is_dir():
        raise InputError.at(path, None, "is a folder. Give output= a file's name.")
    if path and path.is_file() and overwrite is not True:
        raise InputError.at(path, None, "already exists. Choose another output, or set overwrite=true.")
    files = config.pop("corpora")["files"] or []
    corpora = list(map(str, files if isinstance(files, list) else [files]))
    pieces = prepared(text, model, corpora, with_named_tokeniser(read_settings(config)))
    if path:
        with write_whole(path) as file:
            file.writelines(pieces)
        return
    for piece in pieces:
        if sys.stdout.isatty():
            print(plain(piece.decode()), end="")
        else:  # What goes into a file or a pipe is UTF-8, whatever the locale.
            sys.stdout.buffer.write(piece)
        sys.stdout.flush()
