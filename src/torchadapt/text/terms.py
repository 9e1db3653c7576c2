"""A term is a name or a phrase that a recogniser should get right. Lists of terms are read and written here."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..base.errors import InputError, log, quote
from ..base.files import Writer, table_writer
from .normalise import normalised
from .settings import FileSettings, TextSettings
from .stream import TextFile

MOST_WEIGHT = 100.0
LONGEST_TERM = 200
"""No term, and no way to say one, has more characters."""

_MOST_WORDS = 16
_FOUND = "found"
_LAYOUT = (
    "Give one term on each line. You may add a tab and ways to say it, separated by commas, and then a tab and a "
    "weight."
)
_HEADING = "# A term a line. Then, after tabs: ways to say it, its weight, and `found` if it was found in the text."
_COMMENT = re.compile(r"\s*#+(?:\s|$)|\"# .*,.*\"\W*$")  # A spreadsheet quotes a comment that has a comma.
_BULLET = re.compile(r"^[-*•] ")
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_COMMAS = re.compile(r"(?<!\d)[,;]|[,;](?!\d)|[，、；]")
_WIDE_GAP = re.compile(r"\S {3,}\S")
_COLUMNS_WITHOUT_TABS = re.compile(rf"{_WIDE_GAP.pattern}|(?:  |\D[,;] ?)[\d.]+$|;")
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_COLUMN_TITLES = re.compile(r"(?:term|name|phrase|word|written)s?\t.*\b(?:said|way|spoken|sounds|pronunc|weight|boost)")


class Term(NamedTuple):
    """A term is `written` so, and may also be `said` in other ways.

    `weight` multiplies its bonus in a search, so with 0 it is only respelt. A term was `found` if a run took it from
    the domain's text, and the user did not give it.
    """

    written: str
    said: tuple[str, ...] = ()
    weight: float = 1.0
    found: bool = False


Terms = str | os.PathLike[str] | Iterable[str | Term] | None
"""The key `terms` takes a file, or the terms themselves."""


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).split()))


def _checked(term: Term) -> Term:
    """Return the term without stray spaces, or raise an `InputError` that has yet to be told the place."""
    ways = [term.said] if isinstance(term.said, str) else term.said
    written, said = _tidy(term.written), tuple(dict.fromkeys(filter(None, map(_tidy, ways))))
    if not written:
        raise InputError(f"the term is missing. {_LAYOUT}")
    for text in (written, *said):
        if len(text) > LONGEST_TERM or text.count(" ") >= _MOST_WORDS:
            raise InputError(
                f"{quote(text)} is too long for a term. Give one term on each line, and sentences as domain.train."
            )
    if not any(map(str.isalnum, "".join([written, *said]))):
        raise InputError(f"{quote(written)} has no letter or digit. Remove it, or add a tab and a way to say it.")
    if not isinstance(term.weight, int | float) or not 0 <= term.weight <= MOST_WEIGHT:
        raise InputError(f"the weight of {quote(written)} must be a number from 0 to {MOST_WEIGHT:g}. The usual is 1.")
    return Term(written, said, float(term.weight), bool(term.found))


def _term_of(cells: Sequence[str]) -> Term:
    """Make a term of a line's cells. A number straight after the term is its weight."""
    written, said, weight, mark, *others = [*map(str.strip, cells), "", "", ""]
    weight = unicodedata.normalize("NFKC", weight)
    if not weight and _NUMBER.fullmatch(said):
        said, weight = "", said
    if weight and not _NUMBER.fullmatch(weight):
        raise InputError(f"{quote(weight)} is no weight. {_LAYOUT}")
    if mark.lower() not in ("", _FOUND) or any(others):
        raise InputError(f"{quote(written)} has too many columns. {_LAYOUT}")
    return Term(written, tuple(_COMMAS.split(said)), float(weight.replace(",", ".") or 1), bool(mark))


def _unquoted(cell: str) -> str:
    """Take off the quotation marks that a spreadsheet puts around a cell."""
    quoted = _QUOTED.fullmatch(cell.strip())
    return quoted[1].replace('""', '"') if quoted else cell


def _is_several(text: str) -> bool:
    """Tell whether what stands in a term's place is rather a list, or columns that have lost their tabs."""
    return len(_COMMAS.findall(text)) > 1 or bool(_COLUMNS_WITHOUT_TABS.search(text))


def _cells(line: str, delimiter: str) -> list[str]:
    if re.search(f'(?:^|{delimiter})"(?:[^"]|"")*$', line) and line.count('"') % 2:
        raise InputError("a quotation mark is not closed. Close it, and keep each term and its columns on one line.")
    if delimiter != "\t":
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    first, *others = line.split("\t")
    if not first.strip() and len(filled := [cell for cell in others if cell.strip()]) == 1:  # The line is indented.
        first, others = filled[0], []
    first = _BULLET.sub("", first.strip()).rstrip(",;，、")
    if not others and not _QUOTED.fullmatch(first) and _is_several(first):
        raise InputError(f"{quote(first)} looks like several terms or columns. {_LAYOUT} If it is one, quote it.")
    return [_unquoted(cell) for cell in (first, *others)]


def _delimiter(file: TextFile) -> str:
    """Return what parts the columns. Only a file that is named as CSV has anything but tabs."""
    if ".csv" not in file.suffixes or b"\t" in file.head:
        return "\t"
    return ";" if b";" in re.sub(rb'"[^"]*"', b"", file.head) else ","


def _terms_in_file(file: TextFile) -> Iterator[Term]:
    if not file.head.strip():
        log.warning(f"{file.name} is empty, so it gives no terms.")
    if re.match(rb'[\[{]\s*["{]', file.head.lstrip()):
        raise InputError.at(file.name, None, f"is JSON, not a list of terms. {_LAYOUT}")
    delimiter, is_first = _delimiter(file), True
    for number, line in file.lines():
        if _COMMENT.match(line) or line.lower().startswith("sep=") or not _tidy(line).strip(',;" '):
            continue
        try:
            cells = _cells(line, delimiter)
            if not (is_first and _COLUMN_TITLES.match("\t".join(map(_tidy, cells)).lower())):
                yield _checked(_term_of(cells))
        except (InputError, csv.Error) as error:
            raise InputError.at(file.name, number, str(error)) from None
        is_first = False


def _terms_in_list(entries: Iterable[object]) -> Iterator[Term]:
    for number, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, str | Term):
                raise InputError(
                    f"{quote(str(entry))} is no string. Give the terms as strings, or the path of one file."
                )
            if isinstance(entry, Term):
                yield _checked(entry)
            elif entry.endswith((".txt", ".tsv", ".csv")) and os.path.isfile(entry):
                raise InputError(f"{quote(entry)} is a file, but a list holds the terms themselves. Give one file.")
            elif "\t" not in entry and _WIDE_GAP.search(entry):
                raise InputError(f"{quote(entry)} has spaces where a tab may be meant. Put \\t before a way to say it.")
            elif entry.strip():
                yield _checked(_term_of(entry.split("\t")))
        except InputError as error:
            raise InputError(f"terms, entry {number}: {error}") from None


def read_terms(entry: Terms, files: FileSettings | None = None) -> tuple[Term, ...]:
    """Return the terms of a file or of a list. A term that stands there twice has all its ways, and its last weight."""
    if entry is None:
        return ()
    if isinstance(entry, str | os.PathLike):
        files = files or FileSettings()
        listed = _terms_in_file(TextFile(os.path.expanduser(entry), files.encoding, bool(files.plain_text)))
    elif isinstance(entry, Iterable) and not isinstance(entry, dict):
        listed = _terms_in_list([entry] if isinstance(entry, Term) else entry)
    else:
        raise InputError(f"terms must be a file or a list of strings, not {quote(str(entry))}.")
    terms: dict[str, Term] = {}
    for term in listed:
        if earlier := terms.get(term.written):
            said = tuple(dict.fromkeys(earlier.said + term.said))
            term = term._replace(said=said, found=earlier.found and term.found)
        terms[term.written] = term
    return tuple(terms.values())


def merged_terms(*lists: Iterable[Term]) -> tuple[Term, ...]:
    """Join lists. Of terms that differ only in case or hyphens the last wins, but never a found over a given one."""
    terms: dict[str, Term] = {}
    for term in (term for listed in lists for term in listed):
        key = term.written.lower().replace("-", " ")
        if key not in terms or terms[key].found or not term.found:
            terms[key] = term
    return tuple(terms.values())


def as_edited(listed: Iterable[Term], stored: Iterable[Term]) -> tuple[Term, ...]:
    """Return a run's terms as its file lists them. One whose spelling or ways the user changed is no longer found."""
    unchanged = {(term.written, term.said) for term in stored}
    return tuple(term._replace(found=term.found and (term.written, term.said) in unchanged) for term in listed)


def ways_to_say(terms: Sequence[Term], text: TextSettings) -> list[tuple[str, ...]]:
    """Return, for each term, the distinct strings of tokens that `text` makes of it and of its other ways, in order.

    A way of which nothing is left, as in a script that the recogniser lacks, is left out.
    """
    spoken = iter(normalised([way for term in terms for way in (term.written, *term.said)], text))
    return [tuple(dict.fromkeys(filter(None, islice(spoken, 1 + len(term.said))))) for term in terms]


def _row(term: Term) -> list[str]:
    written = term.written
    if _is_several(written) or re.search(r'^["\[{*•#-]|^sep=|[,，、]$', written):
        written = '"' + written.replace('"', '""') + '"'
    cells = [written, ", ".join(term.said), f"{term.weight:g}", _FOUND]
    if term.found:
        return cells
    return cells[:3] if term.said or term.weight != 1 else cells[:1]


def write_terms(terms: Iterable[Term]) -> Writer:
    """Return a writer of the file that `read_terms` reads these terms from."""
    return table_writer([[_HEADING], *map(_row, terms)])
