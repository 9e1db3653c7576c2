"""These functions cut UTF-8 bytes into words, and rewrite words, without a loop over them."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base import limits
from ..base.errors import InputError, log

_IS_SEPARATOR = np.zeros(256, bool)
_IS_SEPARATOR[list(b"\0\t\n\r ")] = True
_SEPARATOR = re.compile(rb"[ \n\t\r]")
_OTHER_SPACE = re.compile(r"[^\S\n]")
_LONE_SPACE = re.compile(r"^[^\S\n]$", re.MULTILINE)
_CONTROL_SPACES = (b"\x0b", b"\x0c", b"\x1c", b"\x1d", b"\x1e", b"\x1f")


@dataclass(frozen=True)
class Lines:
    """This holds lines of words. Word `i` of the text is `words[ids[i]]`; line `j` ends before word `ends[j]`."""

    words: pa.Array
    ids: np.ndarray
    ends: np.ndarray

    def without(self, dropped: np.ndarray) -> "Lines":
        """Return the same lines, less the words at the sorted positions `dropped`."""
        return Lines(self.words, np.delete(self.ids, dropped), self.ends - np.searchsorted(dropped, self.ends))

    def rewrite(self, replacements: "Lines") -> "Lines":
        """Replace every `words[k]` by line `k` of `replacements`, which may hold any number of words."""
        lengths = np.diff(replacements.ends, prepend=0)
        if (lengths == 1).all():
            return Lines(replacements.words, replacements.ids[self.ids], self.ends)
        counts = lengths[self.ids]
        ids = replacements.ids[span_positions((replacements.ends - lengths)[self.ids], counts)]
        return Lines(replacements.words, ids, offsets(counts)[self.ends])

    def respell(self, function: Callable[[list[str]], list[str]]) -> "Lines":
        """Replace each distinct word by what `function` makes of it, which may be any number of words."""
        return self.rewrite(split("\n".join([*function(self.words.to_pylist()), ""]).encode()))


def offsets(lengths: np.ndarray) -> np.ndarray:
    """Return 0 and the running sums of `lengths`."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:])
    return result


def span_positions(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return every position of the ranges `starts[i] : starts[i] + lengths[i]`."""
    bounds = offsets(lengths)
    return np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], lengths)


def cut(data: bytes) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Cut `data` after each ASCII separator, copying nothing.

    Return the pieces, the offsets between them, and the places of the pieces that end a line.
    """
    buffer = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(buffer <= 32)
    last = buffer.take(ends)
    if not ((last == 32) | (last == 10)).all():
        separates = _IS_SEPARATOR.take(last)
        ends, last = ends[separates], last[separates]
    bounds = np.zeros(len(ends) + 1, np.int64)
    np.add(ends, 1, out=bounds[1:])
    pieces = pa.Array.from_buffers(pa.large_binary(), len(ends), [None, pa.py_buffer(bounds), pa.py_buffer(data)])
    return pieces, bounds, np.flatnonzero(last == 10)


def refuse_long_words(data: bytes, file: str, line_of: Callable[[int], int]) -> None:
    """Refuse a word beyond the limit, looking only at every so many bytes.

    `line_of` gives the file's line for a line of `data`.
    """
    step = limits.WORD_BYTES // 2
    for start in range(0, len(data) - step, step):
        if not _SEPARATOR.search(data, start, start + step):
            first = max(data.rfind(byte, 0, start) for byte in (b" ", b"\n", b"\t", b"\r")) + 1
            end = first + limits.WORD_BYTES + 1
            if end <= len(data) and not _SEPARATOR.search(data, first, end):
                raise InputError.at(
                    file,
                    line_of(data.count(b"\n", 0, start)),
                    f"a word is longer than the limit of {limits.WORD_BYTES >> 20} MiB. Put spaces between the words.",
                )


def trimmed(pieces: pa.Array) -> pa.Array:
    """Return pieces of `cut` as strings, without their separators."""
    return pc.binary_replace_slice(pieces, -1, 1 << 40, b"").view(pa.large_string())


def numbers(array: pa.Array) -> np.ndarray:
    """Convert an Arrow array of integers or floats, without nulls, to NumPy. `to_numpy` would import pandas."""
    if len(array):
        return np.from_dlpack(array)
    # An empty array may have no buffer to share, and `to_pandas_dtype` needs pandas before pyarrow 26.
    kind = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    return np.zeros(0, f"{kind}{array.type.bit_width // 8}")


def column(values: np.ndarray) -> pa.Array:
    """Convert a NumPy array of numbers to Arrow. `pa.array` would import pandas."""
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def strings(texts: list[str]) -> pa.Array:
    """Convert Python strings to an Arrow array."""
    encoded = [text.encode() for text in texts]
    bounds = offsets(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def contents(array: pa.Array) -> memoryview:
    """Return the bytes of all strings of an array, one after another."""
    if not len(array):
        return memoryview(b"")
    bounds = np.frombuffer(array.buffers()[1], np.int32 if array.type == pa.string() else np.int64)
    return memoryview(array.buffers()[2] or b"")[bounds[array.offset] : bounds[array.offset + len(array)]]


def suffixed(words: pa.Array, end: str) -> pa.Array:
    """Return each of `words` with `end` after it."""
    return pc.binary_replace_slice(words.view(pa.large_binary()), 1 << 40, 1 << 40, end.encode()).view(words.type)


def encode(words: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct `words` in order of first appearance, and the place of each word among them."""
    encoded = pc.dictionary_encode(words)
    return encoded.dictionary, numbers(encoded.indices)


def places(words: pa.Array, known: pa.Array) -> np.ndarray:
    """Return the place of each of `words` in `known`, or -1."""
    return numbers(pc.coalesce(pc.index_in(words, value_set=known), column(np.full(1, -1, np.int32))[0]))


def split(data: bytes) -> Lines:
    """Split `data`, which ends in a line feed, into words at ASCII separators."""
    pieces, _, line_ends = cut(data)
    distinct, piece_ids = encode(pieces)
    words, word_ids = encode(trimmed(distinct))
    lines = Lines(words, word_ids.take(piece_ids), line_ends + 1)
    empty = np.flatnonzero(numbers(pc.binary_length(words)) == 0)
    if not len(empty):
        return lines
    lines = lines.without(np.flatnonzero(lines.ids == empty[0]))
    words = pa.concat_arrays([words[: empty[0]], words[empty[0] + 1 :]])
    return Lines(words, lines.ids - (lines.ids > empty[0]), lines.ends)


def compose(lines: Lines) -> Lines:
    """Compose accents and split at Unicode spaces. Only the distinct words are looked at."""
    spelling = bytes(contents(lines.words))
    if spelling.isascii() and not any(space in spelling for space in _CONTROL_SPACES):
        return lines
    before = str(contents(suffixed(lines.words, "\n")), "utf-8")
    after = _OTHER_SPACE.sub(" ", unicodedata.normalize("NFC", before))
    if after != before and _LONE_SPACE.search(before) and len(before) <= 2.2 * len(lines.words):
        log.warning(
            "The text looks like encoded tokens, such as NeMo's, and some are Unicode spaces. Set verbatim=true."
        )
    return lines if after == before else lines.rewrite(split(after.encode()))


def matches(words: pa.Array, pattern: str) -> np.ndarray:
    """Tell for each of `words` whether the pattern occurs in it."""
    return numbers(pc.match_substring_regex(words, pattern).cast(pa.uint8())) > 0


def of_next(values: np.ndarray) -> np.ndarray:
    """Return at each place the value that follows it, and zero or false at the last."""
    return np.append(values[1:], np.zeros(1, values.dtype))


def of_previous(values: np.ndarray) -> np.ndarray:
    """Return at each place the value before it, and zero or false at the first."""
    return np.append(np.zeros(1, values.dtype), values[:-1])
