"""This module parses ARPA files into columns. It imports no torch, so that it can overlap with that import."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import InputError, log, quote
from ..base.parallel import ordered_map
from ..text.split import column, cut, encode, numbers, places, refuse_long_words, strings, trimmed
from ..text.stream import TextFile

LOG_ZERO = -99.0
MAX_ORDER = 64
NO_LINE = -1  # This is the line number of a sentence mark that the file lacks.

_DATA = re.compile(rb"^[ \t]*\\data\\[ \t\r]*\n", re.MULTILINE)
_MARKER = re.compile(rb"\\(?:(\d{1,9})-grams:|end\\)[ \t\r]*\n")
_COUNT = re.compile(rb"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})")


@dataclass(frozen=True)
class Section:
    """A section holds the N entries of one order n.

    `ngrams` [N, n] are word ids, `log_probs` and `backoffs` [N] are log10 values, and `lines` [N] are line numbers.
    """

    ngrams: np.ndarray
    log_probs: np.ndarray
    backoffs: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True, eq=False)
class Listing:
    """A listing is a back-off model as its file has it: unsorted, and perhaps without some contexts and suffixes."""

    name: str
    words: pa.Array
    sections: list[Section]


def _pieces(file: TextFile) -> Iterator[tuple[int, bytes, int]]:
    """Yield runs of lines as (order, lines, number of the first line). Order 0 is the header."""
    order, line = None, 1
    for data, line in file.chunks():
        start = 0
        if order is None:
            if not (found := _DATA.search(data)):
                continue
            order, start = 0, found.end()
            line += data.count(b"\n", 0, start)
        for marker in _MARKER.finditer(data, start):
            begin = data.rfind(b"\n", 0, marker.start()) + 1
            if data[begin : marker.start()].strip():
                continue
            yield order, data[start:begin], line
            line += data.count(b"\n", start, marker.end())
            if not marker[1]:  # This marker is \end\.
                return
            following = int(marker[1])
            if not order < following <= MAX_ORDER:
                message = f"a section of order {following} is out of place. Orders must rise, up to {MAX_ORDER}."
                raise InputError.at(file.name, line - 1, message)
            order, start = following, marker.end()
        rest = data[start:]
        yield order, rest, line
    if order is None:
        raise InputError.at(file.name, 1, "no line holds just \\data\\, so this is not an ARPA file. Check the path.")
    last_line = line + rest.count(b"\n") - 1
    raise InputError.at(
        file.name, last_line, "the file stops without \\end\\, so it is cut short. Copy or make it again."
    )


def _floats(fields: pa.Array, name: str, lines: np.ndarray) -> np.ndarray:
    """Parse `fields` as float32. An error names the entry of `lines` where a field is no number."""
    try:
        values = numbers(pc.cast(fields, pa.float32()))
        bad = np.flatnonzero(np.isnan(values) | (values == np.inf))
    except pa.ArrowInvalid:
        if len(fields) > 1:  # Halving finds the entry at fault.
            half = len(fields) // 2
            return np.append(_floats(fields[:half], name, lines[:half]), _floats(fields[half:], name, lines[half:]))
        bad = np.zeros(1, int)
    if len(bad):
        message = f"{quote(fields[bad[0]].as_py())} stands where a number belongs. Mend or remove this entry."
        raise InputError.at(name, int(lines[bad[0]]), message)
    return np.clip(values, np.float32(LOG_ZERO * 10), np.float32(-LOG_ZERO * 10))  # This keeps sums finite.


def _parse(name: str, order: int, data: bytes, line: int) -> tuple[pa.Array, Section]:
    """Parse a run of entries of one order. Return their distinct words, and a section with ids into those."""
    refuse_long_words(data, name, lambda within: line + within)
    pieces, bounds, line_ends = cut(data)
    filled = np.flatnonzero(np.diff(bounds) > 1)
    ends = line_ends + 1 if len(filled) == len(pieces) else np.searchsorted(filled, line_ends, "right")
    widths = np.diff(ends, prepend=0)
    lines = np.flatnonzero(widths)
    first, widths, lines = (ends - widths)[lines], widths[lines], lines + line
    wrong = np.flatnonzero((widths <= order) | (widths > order + 2))
    if len(wrong):
        raise InputError.at(
            name,
            int(lines[wrong[0]]),
            f"a {order}-gram needs {order + 1} or {order + 2} fields, and this line has {widths[wrong[0]]}. "
            "Mend it or, if the file is cut short here, copy it again.",
        )

    def fields(positions: np.ndarray) -> pa.Array:
        return pieces.take(column(filled.take(positions)))

    distinct, ids = encode(fields((first[:, None] + np.arange(1, order + 1)).ravel()))
    backs_off = widths == order + 2
    backoffs = np.zeros(len(first), np.float32)
    backoffs[backs_off] = _floats(trimmed(fields(first[backs_off] + order + 1)), name, lines[backs_off])
    log_probs = _floats(trimmed(fields(first)), name, lines)
    return trimmed(distinct), Section(ids.reshape(-1, order), log_probs, backoffs, lines)


def _header(name: str, data: bytes, line: int) -> Iterator[tuple[int, int]]:
    """Yield each order that the header names, with the number of entries that it claims."""
    for number, text in enumerate(data.split(b"\n"), line):
        if count := _COUNT.fullmatch(text.strip()):
            if not 1 <= int(count[1]) <= MAX_ORDER:
                raise InputError.at(name, number, f"orders go from 1 to {MAX_ORDER}. Mend the header.")
            yield int(count[1]), int(count[2])
        elif text.strip():
            raise InputError.at(name, number, f"expected 'ngram N=count', found {quote(text.decode())}. Mend it.")


def _unigram_words(name: str, parts: list[tuple[pa.Array, Section]]) -> pa.Array:
    """Return the distinct words of the unigrams."""
    listed = pa.concat_arrays([strings([]), *(words.take(column(part.ngrams[:, 0])) for words, part in parts)])
    if not len(listed):
        raise InputError.at(name, 1, "the model has no unigrams. Copy or make it again.")
    return encode(listed)[0]


def _rows_of(word: str, words: pa.Array, unigrams: Section) -> np.ndarray:
    return np.flatnonzero(unigrams.ngrams[:, 0] == places(strings([word]), words)[0])


def _without_copied_end(name: str, words: pa.Array, unigrams: Section) -> Section:
    """Drop any `</s>` that was made by copying the entry of `<s>`, as a well-known tutorial advises.

    The only `</s>` may have the values of `<s>` by right. It is a copy only if it has all probability, beside words.
    """
    begins, ends = (_rows_of(mark, words, unigrams) for mark in ("<s>", "</s>"))
    if not len(begins):
        return unigrams
    log_probs, backoffs = unigrams.log_probs, unigrams.backoffs
    copies = ends[(log_probs[ends] == log_probs[begins[0]]) & (backoffs[ends] == backoffs[begins[0]])]
    others = np.delete(log_probs, np.append(begins, ends))
    takes_all = log_probs[begins[0]] == 0 and LOG_ZERO < others.max(initial=LOG_ZERO) < 0
    if len(copies) == len(ends) and not takes_all:
        copies = copies[1:]
    if not len(copies):
        return unigrams
    log.warning(f"{name}, line {unigrams.lines[copies[0]]}: this </s> is a copy of <s>, and is passed over.")
    return Section(*(np.delete(values, copies, 0) for values in (unigrams.ngrams, log_probs, backoffs, unigrams.lines)))


def with_marks(name: str, words: pa.Array, unigrams: Section) -> tuple[pa.Array, Section]:
    """Add any sentence mark that the unigrams lack. As under KenLM's `build_binary -s`, `</s>` scores as `<unk>`."""
    unknown = np.concatenate([_rows_of(word, words, unigrams) for word in ("<unk>", "<UNK>")])
    end = (
        (unigrams.log_probs[unknown[0]], "is scored as an unknown word") if len(unknown) else (LOG_ZERO, "never comes")
    )
    for mark, log_prob, effect in (
        ("<s>", LOG_ZERO, "A sentence starts without context"),
        ("</s>", end[0], f"In this model the end of a sentence {end[1]}"),
    ):
        if len(_rows_of(mark, words, unigrams)):
            continue
        log.warning(f"{name}: the unigrams lack {mark}, which is added. {effect}.")
        words = encode(pa.concat_arrays([words, strings([mark])]))[0]
        unigrams = Section(
            np.append(unigrams.ngrams, places(strings([mark]), words)[:, None], 0),
            np.append(unigrams.log_probs, np.float32(log_prob)),
            np.append(unigrams.backoffs, np.float32(0)),
            np.append(unigrams.lines, NO_LINE),
        )
    return words, unigrams


def _section(name: str, order: int, parts: list[tuple[pa.Array, Section]], words: pa.Array) -> Section:
    """Join the parts of one order into a section whose ids point into `words`."""
    if not parts:
        return Section(
            np.zeros((0, order), np.int32), np.zeros(0, np.float32), np.zeros(0, np.float32), np.zeros(0, int)
        )
    word_ids = places(pa.concat_arrays([part_words for part_words, _ in parts]), words)
    ngrams, start = [], 0
    for part_words, part in parts:
        ngrams.append(word_ids[start:].take(part.ngrams))
        start += len(part_words)
        if (ngrams[-1] < 0).any():
            entry, place = np.argwhere(ngrams[-1] < 0)[0]
            word = quote(part_words[part.ngrams[entry, place]].as_py())
            raise InputError.at(name, int(part.lines[entry]), f"{word} is not among the unigrams. Add it there.")
    log_probs, backoffs, lines = (
        np.concatenate([getattr(part, key) for _, part in parts]) for key in ("log_probs", "backoffs", "lines")
    )
    if (log_probs > 0).any():
        log.warning(f"{name}, line {lines[np.argmax(log_probs > 0)]}: a positive log probability is read as 0.")
    return Section(np.concatenate(ngrams), np.minimum(log_probs, 0), backoffs, lines)


def read_arpa(file: TextFile) -> Listing:
    """Read all entries of an ARPA file, parsing its chunks on all cores."""
    name = file.name
    claimed: dict[int, int] = {}

    def entries() -> Iterator[tuple[int, bytes, int]]:
        for order, data, line in _pieces(file):
            if order == 0:
                claimed.update(_header(name, data, line))
            elif data:
                yield order, data, line

    parts: dict[int, list[tuple[pa.Array, Section]]] = {}
    for part_words, part in ordered_map(lambda piece: _parse(name, *piece), entries()):
        parts.setdefault(part.ngrams.shape[1], []).append((part_words, part))
    words = _unigram_words(name, parts.get(1, []))
    sections = [_section(name, n, parts.pop(n, []), words) for n in range(1, max([*claimed, *parts]) + 1)]
    for n, section in enumerate(sections, 1):
        if claimed.get(n, 0) != len(section.lines):
            log.warning(f"{name}: the header counts {claimed.get(n, 0)} {n}-grams, but {len(section.lines)} follow.")
    words, sections[0] = with_marks(name, words, _without_copied_end(name, words, sections[0]))
    return Listing(name, words, sections)
