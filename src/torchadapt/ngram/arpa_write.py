"""This module writes ARPA files.

Every line is a row of ids into one table of text pieces (words, and halves of numbers), so that a single gather
makes the bytes of a whole block.
"""

from functools import cache, partial
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..scale import columns
from ..scale.threads import device_map
from ..tensors.ops import to_numpy
from ..text.split import column, contents, numbers, offsets, strings, suffixed
from ..text.vocabulary import BOS, EOS, UNK
from .arpa_read import LOG_ZERO
from .backoff import BackoffModel

_LINES = 1 << 16
_HEADS = 100_000  # A head is a number up to its third decimal, from 0.000 to 99.999.
_TAB_TAILS, _LINE_TAILS, _EMPTY, _WORDS = 2 * _HEADS, 2 * _HEADS + 1000, 2 * _HEADS + 2000, 2 * _HEADS + 2001


@cache
def _number_pieces() -> pa.Array:
    """Make the text pieces of all numbers.

    They are, in this order: the heads -0.000 to -99.999, the heads 0.000 to 99.999, the tails of three more digits and
    a tab, those tails with a line feed instead, and the empty piece.
    """
    value = np.arange(_HEADS)
    digits = [value // 10**power % 10 + ord("0") for power in (4, 3, 2, 1, 0)]
    text = np.stack([np.full(_HEADS, ord("-")), *digits[:2], np.full(_HEADS, ord(".")), *digits[2:]], 1).astype(
        np.uint8
    )
    text, shown = np.tile(text, (2, 1)), np.ones((2 * _HEADS, 7), bool)
    shown[:, 1], shown[_HEADS:, 0] = text[:, 1] != ord("0"), False
    buffers = [None, pa.py_buffer(offsets(shown.sum(1))), pa.py_buffer(text[shown])]
    tails = strings([f"{tail:03}{end}" for end in "\t\n" for tail in range(1000)] + [""])
    return pa.concat_arrays([pa.Array.from_buffers(pa.large_string(), 2 * _HEADS, buffers), tails])


def _put_number(line: np.ndarray, values: np.ndarray, tails: int) -> None:
    """Fill `line` [N, 2] with the pieces of `values`, to six decimals."""
    if not np.isfinite(values).all():
        raise FloatingPointError("the model holds a value that is not finite")
    millionths = np.rint(np.minimum(np.abs(values), -LOG_ZERO).astype(np.float64) * 1e6).astype(np.int32)
    head = millionths // 1000
    line[:, 1] = millionths - head * 1000 + tails
    line[:, 0] = np.where((values < 0) & (millionths > 0), head, head + _HEADS)


def _lines(model: BackoffModel, pieces: pa.Array, n: int, rows: slice) -> memoryview:
    """Return the text of these rows of order n. `pieces` has each word before a space, a tab and a line feed."""
    size, top = len(model.vocabulary), n == model.order
    words = to_numpy(model.index.ngrams(n, rows))
    line = np.empty((len(words), n + (2 if top else 4)), np.int32)
    log_probs = np.minimum(to_numpy(model.log_probs[n][rows]), 0)
    _put_number(line[:, :2], np.where(words[:, 0] == BOS, LOG_ZERO, log_probs) if n == 1 else log_probs, _TAB_TAILS)
    np.add(words, _WORDS, out=line[:, 2 : n + 2])
    line[:, n + 1] += 2 * size if top else size
    if not top:
        _put_number(line[:, n + 2 :], to_numpy(model.backoffs[n][rows]), _LINE_TAILS)
        if n == 1 and rows.start == EOS:
            line[EOS, 2:] = _WORDS + 2 * size + EOS, _EMPTY, _EMPTY
    if n == 1 and model.vocabulary.closed:
        line = line[words[:, 0] != UNK]
    return contents(pieces.take(column(line.ravel())))


def write_arpa(model: BackoffModel, file: IO[bytes]) -> None:
    """Write the model to `file` in the ARPA format, a block of lines at a time."""
    pieces = pa.concat_arrays([_number_pieces(), *(suffixed(model.vocabulary.written, end) for end in " \t\n")])
    longest_line = (model.order + 4) * int(numbers(pc.binary_length(pieces)).max())
    if max(pieces.nbytes, _LINES * longest_line) < 2**31:  # Shorter offsets are faster.
        pieces = pieces.cast(pa.string())
    file.write(b"\\data\\\n" + b"".join(b"ngram %d=%d\n" % pair for pair in enumerate(model.sizes, 1)))
    step = min(_LINES, columns.BLOCK_ROWS)
    for n in model.index.orders:
        file.write(b"\n\\%d-grams:\n" % n)
        blocks = (slice(start, start + step) for start in range(0, model.index.size(n), step))
        file.writelines(device_map(partial(_lines, model, pieces, n), blocks, model.device))
    file.write(b"\n\\end\\\n")
