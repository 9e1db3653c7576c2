"""These functions tell the text in a folder from what lies beside it: images, styles, code and refused formats."""

import re
from collections.abc import Sequence

from ..base.errors import InputError
from .formats import Format, format_of
from .head import Head
from .settings import FileSettings
from .stream import TextFile


def _endings(listed: str) -> tuple[str, ...]:
    return tuple(f".{ending}" for ending in listed.split())


_BINARY = _endings(
    "png jpg jpeg gif webp avif ico bmp tif tiff wav mp3 flac ogg opus m4a mp4 mkv mov webm woff woff2 ttf otf eot "
    "pyc class dll exe inv doctree"
)
_CODE = _endings(
    "svg eps css scss sass less js mjs cjs jsx tsx vue js.map css.map py pyi pyx ipynb java cpp cxx hpp rb php lua "
    "swift scala bash zsh bat ps1 sql yaml yml toml ini cfg lock cmake gradle webmanifest"
)
_BUILD_FILES = ("makefile", "dockerfile", "gemfile", "cmakelists.txt", "requirements.txt", "go.mod", "go.sum", "cname")
# Corpora are named by their language, as `train.pl` and `train.cs` are, so these endings alone decide nothing.
_CODE_OR_LANGUAGE = _endings("c h cc cs go hs kt m mk ml pl pm r rs sh ts")
_LINE_OF_CODE = r"\s*(?:#|//|/\*|(?:import|package|use|export|echo) )|.*(?:[{}]$|\);$|\w\(|=|<-|\$\w)"


def _is_code(head: Head) -> bool:
    if head.is_named(*_CODE) or head.name in _BUILD_FILES or re.match(rb"#! ?/", head.file.raw_head):
        return True
    return head.is_named(*_CODE_OR_LANGUAGE) and bool(head.matches(_LINE_OF_CODE, 0.25))


def _format_or_reason(file: TextFile, settings: FileSettings) -> Format | str:
    """Return the format that a file is read as, or else what it is. A damaged file is still an error."""
    head = Head(file, settings)
    if head.is_named(*_BINARY) or file.is_binary:
        return "binary data"
    format = format_of(file, settings)
    if format.passed_over:
        return format.name
    if not (settings.plain_text or file.signature) and _is_code(head):
        return "code"
    return format


def _has_no_text(file: TextFile, format: Format, settings: FileSettings) -> bool:
    """Tell whether this is a table or a `.json` file that yields no text, as a site's settings and indexes do."""
    if not format.has_fields or {".jsonl", ".ndjson"} & set(file.suffixes):
        return False
    try:
        return not any(format.read(Head(file, settings)))
    except InputError:
        return True


def sort_out(files: Sequence[TextFile], settings: FileSettings) -> tuple[dict[TextFile, Format], dict[TextFile, str]]:
    """Return the files to read with their formats, and the files to pass over with what they are."""
    found = {file: _format_or_reason(file, settings) for file in files}
    readable = {file: format for file, format in found.items() if isinstance(format, Format)}
    if any(format.is_document for format in readable.values()):
        readable = {file: format for file, format in readable.items() if not _has_no_text(file, format, settings)}
    others = {file: what for file, what in found.items() if file not in readable}
    return readable, {file: what if isinstance(what, str) else "data without text" for file, what in others.items()}


def examples_of(passed_over: dict[TextFile, str]) -> str:
    """Name the first file of each kind."""
    firsts: dict[str, str] = {}
    for file, what in passed_over.items():
        firsts.setdefault(what, file.name)
    return ", ".join(f"{name} ({what})" for what, name in firsts.items())
