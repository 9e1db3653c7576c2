"""The stage rewrites a batch to a sentence a line, and keeps track of where each stood in its file."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from typing import Literal

import numpy as np

from ...base.errors import log
from ..batch import Batch
from .ends import (
    BREAK,
    JOINT,
    SPACED_MARKS,
    TIGHT_JOINT,
    TIGHTLY_JOINED,
    UNSPACED_MARKS,
    has_ordinals_with_stop,
    with_breaks,
)
from .inline import without_markup
from .wrapping import BULLET, Layout, Wrapping, is_wrapped

LineKind = Literal["sentences", "wrapped"]

_HEAD_BYTES = 1 << 17
_PARAGRAPH_BYTES = 1 << 20

_OUR_MARKS_AS_SPACES = bytes.maketrans((BREAK + JOINT + TIGHT_JOINT).encode(), b"   ")
_AS_WRITTEN = bytes.maketrans((BREAK + JOINT).encode(), b"\n ")
_JOINT_WITHOUT_SPACE = re.compile(rf"{JOINT}(?<=[{TIGHTLY_JOINED}].) *(?=[{TIGHTLY_JOINED}])")
_NUMBER = r"(?:\d{1,2}(?:\.\d{1,2})*\.|\(?(?:\d{1,2}|[a-z])\))[ \t]+"
_BULLET = re.compile(rf"\n[ \t]*+{BULLET}(?=[^\s\d])")
_BULLET_OR_NUMBER = re.compile(rf"\n[ \t]*+(?:{BULLET})?(?:{BULLET}|{_NUMBER})(?=[^\s\d])")


def _joins_within_records(batch: Batch, joins: np.ndarray) -> np.ndarray:
    if batch.starts is not None:
        joins[batch.starts[1:] - 1] = False
    return joins


def _head(batches: list[Batch]) -> bytes:
    """Return the first whole lines, with a blank one between records."""
    parts = []
    for batch in batches:
        parts += [f"{text}\n\n".encode() for _, text, _ in batch.records[:2000]] if batch.records else [batch.data]
    head = b"".join(part[:_HEAD_BYTES] for part in parts)[:_HEAD_BYTES]
    return head[: head.rfind(b"\n") + 1] or b"\n"


def _wrapping_of(file: str, layout: Layout, lines: LineKind | None) -> Wrapping | None:
    if lines is None:
        return Wrapping(layout, is_certain=False) if is_wrapped(layout) else None
    has_ends = layout.matching(f"[{SPACED_MARKS}{UNSPACED_MARKS}]")
    if layout.may_go_on.sum() > 20 * (1 + has_ends.sum()):
        log.warning(f"{file}: lines=wrapped joins its lines, but few sentences end. If it is a list, leave lines out.")
    return Wrapping(layout, is_certain=True)


def _in_whole_paragraphs(batches: Iterator[Batch], wrapping: Wrapping) -> Iterator[tuple[Batch, np.ndarray]]:
    """Yield batches that end where a paragraph does, each with the mask of its lines that go on in the next."""
    held: Batch | None = None
    for batch, following in _with_following(batches):
        if held:
            batch = replace(held, data=held.data + batch.data)
        layout, held = wrapping.head if batch.data == wrapping.head.data else Layout(batch.data), None
        joins = _joins_within_records(batch, wrapping.joins(layout))
        if following and batch.records is None:
            # Whether the last line goes on is not known yet. An endless paragraph is cut, if possible after a sentence.
            is_near = layout.bounds[1:-1] >= len(batch.data) - _PARAGRAPH_BYTES
            ends = np.flatnonzero(~joins[:-1] & is_near)
            if not len(ends) and len(batch.data) > _PARAGRAPH_BYTES:
                ends = np.append(len(joins) - 2, np.flatnonzero(layout.is_closed[:-1] & is_near))
            count = int(ends[-1]) + 1 if len(ends) else 0
            held = replace(batch, data=batch.data[layout.bounds[count] :], line=batch.line + count)
            batch, joins = replace(batch, data=batch.data[: layout.bounds[count]]), joins[:count]
            joins[-1:] = False
        if batch.data:
            yield batch, joins


def _with_following(batches: Iterator[Batch]) -> Iterator[tuple[Batch, Batch | None]]:
    batch = next(batches, None)
    while batch:
        following = next(batches, None)
        yield batch, following
        batch = following


def _marked(data: bytes, language: str, spoken: bool, joins: np.ndarray | None, wrapping: Wrapping | None) -> bytes:
    """Return the lines with `JOINT` for each line feed that goes, and `BREAK` for each that comes."""
    data = data.translate(_OUR_MARKS_AS_SPACES)
    if spoken:
        data = without_markup(data, BREAK.encode())
    if joins is not None:
        codes = np.frombuffer(data, np.uint8).copy()
        codes[np.flatnonzero(codes == ord("\n"))[joins]] = ord(JOINT)
        data = codes.tobytes()
    text = data.decode()
    if wrapping:
        text = text.replace("\r", "").replace("\t", " ")
        text = wrapping.with_whole_words(text)
        if not text.isascii():
            text = _JOINT_WITHOUT_SPACE.sub(TIGHT_JOINT, text)
    if spoken:
        text = (_BULLET if has_ordinals_with_stop(language) else _BULLET_OR_NUMBER).sub("\n", "\n" + text)[1:]
    return with_breaks(text, language).encode()


def _without_spare_spaces(data: bytes) -> bytes:
    """Leave single spaces between words, and none around a line."""
    codes = np.frombuffer(data, np.uint8)
    is_space = codes == ord(" ")
    is_gap = is_space | (codes == ord("\n"))
    codes = codes[~(is_space & np.append(is_gap[1:], True))]
    return codes[(codes != ord(" ")) | np.append(False, codes[:-1] != ord("\n"))].tobytes()


def _in_sentences(
    batch: Batch, language: str, spoken: bool, joins: np.ndarray | None = None, wrapping: Wrapping | None = None
) -> Batch:
    data = _marked(batch.data, language, spoken, joins, wrapping)
    codes = np.frombuffer(data, np.uint8)
    controls = codes[codes < ord(" ")]
    is_new = np.isin(controls, [ord("\n"), ord(BREAK)])
    was_old = np.isin(controls, [ord("\n"), ord(JOINT), ord(TIGHT_JOINT)])
    origins = np.append(0, np.cumsum(was_old)[is_new][:-1])
    data = data.translate(_AS_WRITTEN, TIGHT_JOINT.encode())
    if wrapping or len(origins) > was_old.sum():
        data = _without_spare_spaces(data)
    if batch.starts is not None:
        return replace(batch, data=data, starts=np.searchsorted(origins, batch.starts))
    # In wrapped prose, a blank line ends only a paragraph.
    gaps = np.zeros(len(origins), bool) if wrapping else Layout(batch.data).is_blank[origins]
    return replace(batch, data=data, origins=origins, gaps=gaps)


def _spoken_file(file: str, batches: Iterator[Batch], language: str, lines: LineKind | None) -> Iterator[Batch]:
    """Yield the sentences of a file whose lines may have been wrapped, which its start shows."""
    first: list[Batch] = []
    size = 0
    while size < _HEAD_BYTES and (batch := next(batches, None)):
        first.append(batch)
        size += len(batch.data)
    whole = chain(first, batches)
    if wrapping := _wrapping_of(file, Layout(_head(first)), lines):
        for batch, joins in _in_whole_paragraphs(whole, wrapping):
            yield _in_sentences(batch, language, True, joins, wrapping)
    else:
        yield from (_in_sentences(batch, language, True) for batch in whole)


def sentence_batches(batches: Iterable[Batch], language: str, spoken: bool, lines: LineKind | None) -> Iterator[Batch]:
    """Split the paragraphs of documents into sentences. With `spoken`, split all lines, and join those that wrap."""
    for (file, may_wrap), group in groupby(batches, lambda batch: (batch.file, batch.may_wrap)):
        if spoken and may_wrap and lines != "sentences":
            yield from _spoken_file(file, group, language, lines)
        else:
            yield from (
                _in_sentences(batch, language, spoken) if spoken or batch.paragraphs else batch for batch in group
            )
