"""This module reads the binary models of pocketsphinx, of any order, into columns. It imports no torch.

All numbers are little-endian, and logarithms are to base 1.0001. After its signature, a file holds:

- the order in a byte, and a 32-bit count for each order;
- from order 2, an unused 32-bit word and tables of 65,536 floats: for each order its probabilities and, below the top
  order, its back-offs;
- the unigrams: a probability, a back-off, and the place of the first child;
- each higher order, packed in bits: a word, 16-bit places in the tables of back-offs and of probabilities, and the
  place of the first child. The top order has only the word and the probability. Eight spare bytes follow;
- a 32-bit size, and the words, each ended by NUL.

A child has one more word of history than its parent, so the trie runs from the predicted word backwards. Each order
has room for one entry more than its count, which closes the last span of children. The counts only size the blocks:
fewer entries may be in use.
"""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..base.errors import InputError
from ..text.encoding import Decoder
from ..text.signatures import SPHINX_START
from ..text.split import encode, strings
from ..text.stream import TextFile
from .arpa_read import LOG_ZERO, MAX_ORDER, Listing, Section, with_marks

_TO_LOG10 = np.float32(math.log10(1.0001))
_CODE_BITS = 16
_UNIGRAM = np.dtype([("log_prob", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


class _DamageError(Exception):
    """The message says what is wrong with the file."""


class _Cursor:
    """A cursor hands out the parts of a file in turn, without copying them."""

    def __init__(self, data: bytes, place: int) -> None:
        self._data, self._place = data, place

    def take(self, dtype: np.dtype | str, count: int) -> np.ndarray:
        start = self._place
        self._place += np.dtype(dtype).itemsize * count
        if self._place > len(self._data):
            raise _DamageError("it is shorter than its header says")
        return np.frombuffer(self._data, dtype, count, start)


@dataclass(frozen=True)
class _Packed:
    """This block has an entry every `width` bits."""

    block: np.ndarray
    width: int

    def field(self, offset: int, bits: int, count: int) -> np.ndarray:
        """Return the field of at most 32 `bits` that starts `offset` bits into each of the first `count` entries."""
        values = np.empty(count, np.uint32)
        # Eight entries fill whole bytes, so every eighth one has the same shift, and they lie evenly apart.
        for phase in range(min(8, count)):
            start, shift = divmod(phase * self.width + offset, 8)
            around: np.ndarray = np.ndarray(len(values[phase::8]), "<u8", self.block.data, start, (self.width,))
            values[phase::8] = (around >> np.uint64(shift)) & np.uint64((1 << bits) - 1)
        return values


def _in_log10(values: np.ndarray) -> np.ndarray:
    if not (values < np.inf).all():
        raise _DamageError("a score is no number")
    return np.clip(values * _TO_LOG10, np.float32(LOG_ZERO * 10), np.float32(-LOG_ZERO * 10))


def _section(ngrams: np.ndarray, log_probs: np.ndarray, backoffs: np.ndarray) -> Section:
    """Make a section of scores in the file's base. Entries are numbered in place of lines."""
    return Section(ngrams, np.minimum(_in_log10(log_probs), 0), _in_log10(backoffs), np.arange(1, len(ngrams) + 1))


def _children(parents: np.ndarray, first_child: np.ndarray, words: np.ndarray, vocabulary_size: int) -> np.ndarray:
    """Return the n-grams [N, n] that put `words` [N] before their `parents` [P, n - 1]."""
    if words.max(initial=0) >= vocabulary_size:
        raise _DamageError("an n-gram has a word that is not listed")
    parent = np.repeat(np.arange(len(parents)), np.diff(first_child))
    keys = np.sort(parent * vocabulary_size + words, kind="stable")
    if (keys[1:] == keys[:-1]).any():
        raise _DamageError("an n-gram is there twice")
    ngrams = np.empty((len(words), parents.shape[1] + 1), np.int32)
    ngrams[:, 0], ngrams[:, 1:] = words, parents.take(parent, 0)
    return ngrams


def _sections(cursor: _Cursor) -> list[Section]:
    order = int(cursor.take("u1", 1)[0])
    counts = cursor.take("<u4", order).tolist()
    if not 1 <= order <= MAX_ORDER or not counts[0]:
        raise _DamageError("its header counts no words, or too many orders")
    cursor.take("<u4", 1 if order > 1 else 0)
    tables = iter([cursor.take("<f4", 1 << _CODE_BITS) for _ in range(2 * order - 3)])
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    ids = np.arange(counts[0], dtype=np.int32)[:, None]
    sections = [_section(ids, unigrams["log_prob"][:-1], unigrams["backoff"][:-1])]
    first_child, word_bits = unigrams["first_child"].astype(np.int64), counts[0].bit_length()
    for n, room in enumerate(counts[1:], 2):
        count = int(first_child[-1])
        if first_child[0] or count > room or (np.diff(first_child) < 0).any():
            raise _DamageError(f"its {n}-grams are out of order")
        codes_end = word_bits + _CODE_BITS * (2 if n < order else 1)
        width = codes_end + (counts[n].bit_length() if n < order else 0)
        packed = _Packed(cursor.take("u1", ((room + 1) * width + 7) // 8 + 8), width)
        ngrams = _children(sections[-1].ngrams, first_child, packed.field(0, word_bits, count), counts[0])
        log_probs = next(tables).take(packed.field(codes_end - _CODE_BITS, _CODE_BITS, count))
        backoffs = np.zeros(count, np.float32)
        if n < order:
            backoffs = next(tables).take(packed.field(word_bits, _CODE_BITS, count))
            first_child = packed.field(codes_end, width - codes_end, count + 1).astype(np.int64)
        sections.append(_section(ngrams, log_probs, backoffs))
    return sections


def _words(cursor: _Cursor, count: int, file: TextFile) -> pa.Array:
    listed = cursor.take("u1", int(cursor.take("<u4", 1)[0])).tobytes()
    if listed.count(b"\0") != count or not listed.endswith(b"\0") or any(gap in listed for gap in b" \t\r\n"):
        raise _DamageError("its words are not those that its header counts")
    lines = listed.replace(b"\0", b"\n")
    decoder = Decoder(file.name, file.encoding, lines, announce=True)
    spellings = decoder.to_utf8(decoder.to_bytewise(lines, final=True), 1).decode().split("\n")[:-1]
    words = encode(strings(spellings))[0]
    if len(words) != count or "" in spellings:
        raise _DamageError("a word is empty or there twice")
    return words


def read_sphinx(file: TextFile) -> Listing:
    """Read all entries of a Sphinx binary model."""
    cursor = _Cursor(file.read_bytes(), len(SPHINX_START))
    try:
        unigrams, *longer = _sections(cursor)
        words = _words(cursor, len(unigrams.ngrams), file)
    except _DamageError as damage:
        message = f"this Sphinx binary model is cut short or damaged ({damage}). Copy or make it again."
        raise InputError.at(file.name, None, message) from None
    words, unigrams = with_marks(file.name, words, unigrams)
    return Listing(file.name, words, [unigrams, *longer])
