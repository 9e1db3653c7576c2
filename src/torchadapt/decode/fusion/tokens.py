"""Whisper's tokens are described here by the bytes that they spell."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...base.errors import require
from ...pretrained.description import token_bytes
from ...tensors.ops import to_device
from ..symbols import SEPARATOR, symbol_table

_END = "<|endoftext|>"
_SENTENCE_END = re.compile("(?:[.?!。？！।؟])[\"'”»)]*$")
_FIRST_HALVES, _SECOND_HALVES = range(0xC2, 0xE0), range(0x80, 0xC0)  # These make the characters of two bytes.
_PROMISING = 8
_HASH_FACTOR = 0x2545F4914F6CDD1D


class Tokens:
    """The tokens below `end` are text. That one ends a transcript, and those above it are marks and timestamps.

    The first of the marks is the `start` of a transcript.
    The tensors have a row for each token of text, one for `end`, and a last one for any mark, which spells nothing.
    """

    def __init__(self, tokenizer: Any, language: str, device: torch.device) -> None:
        self._tokenizer = getattr(tokenizer, "tokenizer", tokenizer)  # A processor holds its tokeniser.
        vocabulary = self._tokenizer.get_vocab() if hasattr(self._tokenizer, "get_vocab") else {}
        require(_END in vocabulary, "Give Whisper's tokenizer or processor, as from_pretrained returns it.")
        self.end: int = vocabulary[_END]
        self.start = self.end + 1
        self.spellings = list(map(token_bytes, self._tokenizer.convert_ids_to_tokens(list(range(self.end)))))
        self.texts = [spelling.decode(errors="ignore") for spelling in self.spellings]
        self.symbol_rows = symbol_table([*self.spellings, b" ", b""], language)
        self.device, self._symbols = device, to_device(self.symbol_rows, device)
        self._lengths = (self._symbols > 0).sum(1)
        last = np.array([spelling[-1] if spelling else 0 for spelling in [*self.spellings, b"", b""]])
        self._halves = to_device(np.where((last >= _FIRST_HALVES.start) & (last < _FIRST_HALVES.stop), last, 0), device)
        pairs = [bytes([first, second]) for first in _FIRST_HALVES for second in _SECOND_HALVES]
        self._letters = to_device(symbol_table(pairs, language), device)
        ends_sentence = [_SENTENCE_END.search(text) is not None for text in self.texts]
        self.ends_sentence = to_device(np.array([*ends_sentence, True, False]), device)
        hashes, factors = np.zeros(self.end + 2, np.int64), np.ones(self.end + 2, np.int64)
        for column in self.symbol_rows.T:
            is_letter = (column > 0) & (column != SEPARATOR)
            hashes = np.where(is_letter, hashes * _HASH_FACTOR + column, hashes)
            factors = np.where(is_letter, factors * _HASH_FACTOR, factors)
        self._hashes, self._hash_factors = to_device(hashes, device), to_device(factors, device)

    def read(self, halves: Tensor, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """Return the symbols [N, L] that `tokens` [N] add, and the halves [N] of letters that they leave open.

        A token may end after the first of a letter's two bytes, as in Greek or Cyrillic. That byte waits among the
        `halves` for the second, since only both tell the letter's lower case.
        """
        lengths, left_open = self._lengths[tokens], self._halves[tokens]
        longest, has_halves = torch.stack([lengths.max(), (halves + left_open).max()]).tolist()
        symbols = self._symbols[tokens, : max(longest, 1)].long()
        if has_halves:
            is_last = torch.arange(symbols.shape[1], device=self.device) == lengths[:, None] - 1
            symbols.masked_fill_(is_last & (left_open > 0)[:, None], 0)
            second = symbols[:, 0] - _SECOND_HALVES.start
            completes = (halves > 0) & (second >= 0) & (second < len(_SECOND_HALVES))
            letters = self._letters[((halves - _FIRST_HALVES.start) * len(_SECOND_HALVES) + second) * completes]
            symbols[:, 0] *= ~completes
            symbols = torch.cat([letters * completes[:, None], symbols], 1)
        return symbols, left_open

    def hashed(self, hashes: Tensor, tokens: Tensor) -> Tensor:
        """Extend `hashes` [N] of texts by `tokens` [N]. Case, spaces, punctuation and tokenisation do not count."""
        return hashes * self._hash_factors[tokens] + self._hashes[tokens]

    def encode(self, texts: Sequence[str]) -> list[list[int]]:
        """Return each text's tokens. What looks like one of Whisper's marks stays text."""
        if not texts:
            return []
        encoded = self._tokenizer([text.replace("<|", "< |") for text in texts], add_special_tokens=False)
        return [[token for token in tokens if token < self.end] for tokens in encoded["input_ids"]]

    def spelling(self, tokens: Iterable[int]) -> bytes:
        return b"".join(self.spellings[token] for token in tokens)

    def text(self, tokens: Iterable[int]) -> str:
        """Return the text of a transcript, on one line."""
        return " ".join(self.spelling(tokens).decode(errors="ignore").split())


def token_rows(sequences: Sequence[Sequence[int]]) -> np.ndarray:
    """Return the sequences as rows [N, T], padded with -1."""
    lengths = np.array(list(map(len, sequences)), int)
    rows = np.full((len(sequences), lengths.max(initial=0)), -1)
    rows[np.arange(rows.shape[1]) < lengths[:, None]] = [token for tokens in sequences for token in tokens]
    return rows


def most_promising(log_probs: Tensor, tokens: Tensor, gains: Tensor) -> Tensor:
    """Return a few [N, K] of `tokens` [T] for each row of `log_probs` [N, V]: the best with their `gains` [T]."""
    return tokens[log_probs.index_select(1, tokens).add_(gains).topk(min(_PROMISING, len(tokens))).indices]
