"""This module tells the format of N-best lists from the names of their files and from how the first file begins."""

import re

from ...base.errors import InputError, quote
from ...text.source import Source
from ...text.stream import TextFile
from . import FORMATS
from .folders import RANK_FOLDER, has_kaldi_costs
from .jsonl import LIST_FIELDS
from .lines import WHOLE_NUMBER, files_by_folder, filled_lines
from .srilm import HEADERS

_HAS_LIST = re.compile(rf'"(?:{"|".join(LIST_FIELDS)})"\s*:\s*\['.encode())


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _format_of_file(file: TextFile) -> str | None:
    first_line = file.first_line.decode(errors="replace")
    if re.match(r"\[\s*(?:\{|\]|$)", first_line):
        return "jsonl"
    if re.match(r'\{\s*(?:["}]|$)', first_line):
        looks_like_mlm = re.search(rb'"hyp_[0-9]+"\s*:|\A\s*\{\s*"[^"]*"\s*:\s*\{', file.head)
        return "mlm" if looks_like_mlm and not _HAS_LIST.search(file.head) else "jsonl"
    if re.match(r"[0-9]+\s*\|\|\|", first_line):
        return "moses"
    cells = next(filled_lines(file), (0, ""))[1].split("\t")
    if len(cells) == 2 and _is_number(cells[1]):
        return "nemo"
    fields = first_line.split(None, 3)
    has_scores = len(fields) >= 3 and all(map(_is_number, fields[:2])) and WHOLE_NUMBER.fullmatch(fields[2])
    return "srilm" if has_scores or first_line in HEADERS else None


def detect_format(source: Source) -> str:
    """Return which of `FORMATS` the lists of `source` have, or raise an error if they look like none."""
    folders = files_by_folder(source)
    if any(RANK_FOLDER.fullmatch(folder.name) for folder in folders):
        return "espnet"
    if any(map(has_kaldi_costs, folders.values())):
        return "kaldi"
    file = next((file for file in source.files if file.first_line), None)
    if file is None:
        raise InputError.at(source.name, None, "is empty. Give N-best lists.")
    if format := _format_of_file(file):
        return format
    line, text = next(filled_lines(file), (1, ""))
    message = (
        f"{quote(text)} does not look like N-best lists. Give scored hypotheses (for Kaldi or ESPnet, the whole "
        f"folder), or name the format with nbest_format=, one of {', '.join(FORMATS)}."
    )
    raise InputError.at(file.name, line, message)
