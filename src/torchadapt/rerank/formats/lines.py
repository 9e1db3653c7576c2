"""This module names the files, and splits the lines, that N-best lists and transcripts are made of."""

import math
import re
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path

from ...base.errors import InputError, quote
from ...text.source import Source
from ...text.stream import TextFile

WHOLE_NUMBER = re.compile(r"[0-9]{1,9}")


def plain_name(file: TextFile) -> str:
    """Return the file's name without the suffix of its compression."""
    return re.sub(r"\.(gz|bz2|xz|zst)$", "", file.path.name)


def files_by_folder(source: Source) -> dict[Path, dict[str, TextFile]]:
    """Return the files of `source` by their folder and their plain name."""
    folders: dict[Path, dict[str, TextFile]] = {}
    for file in source.files:
        folders.setdefault(file.path.absolute().parent, {}).setdefault(plain_name(file), file)
    return folders


def filled_lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that holds more than white space of any kind."""
    return ((line, text) for line, text in file.lines() if not text.isspace())


def source_lines(source: Source) -> Iterator[tuple[TextFile, int, str]]:
    """Yield the filled lines of all files of `source`, each as its file, its number and its text."""
    return ((file, line, text) for file in source.files for line, text in filled_lines(file))


def split_kaldi(text: str) -> tuple[str, str]:
    """Split a line of a Kaldi table into its key and the rest, which may be empty."""
    key, *rest = text.split(None, 1)
    return key, "".join(rest)


def tidy(text: str) -> str:
    """Join the words with single spaces, and drop any `<s>` and `</s>` around them."""
    words = list(dropwhile(lambda word: word == "<s>", text.split()))
    while words and words[-1] == "</s>":
        words.pop()
    return " ".join(words)


def finite_number(text: str, file: str, line: int) -> float:
    """Parse `text` as a finite number, or raise an error that names its file and line."""
    try:
        value = float(text)
    except ValueError:
        raise InputError.at(file, line, f"expected a number, found {quote(text)}. Mend the line.") from None
    if not math.isfinite(value):
        raise InputError.at(file, line, f"{quote(text)} is not a finite number. Mend it, or remove the hypothesis.")
    return value


def unexpected(file: TextFile, line: int, shape: str, text: str) -> InputError:
    """Make the error for a `text` that lacks the `shape` which its format prescribes."""
    return InputError.at(file.name, line, f"expected {shape}, found {quote(text)}. Mend it, or check nbest_format=.")
