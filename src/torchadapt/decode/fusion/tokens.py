"""Whisper's tokens are described here by the bytes that they spell."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch

from ...base.errors import require
from ...pretrained.description import token_bytes
from ...tensors.ops import to_device
from ..symbols import SEPARATOR, symbol_table

_END = "<|endoftext|>"
_SENTENCE_END = re.compile("(?:[.?!。？！।؟])[\"'”»)]*$")
_HASH_FACTOR = 0x2545F4914F6CDD1D


class Tokens:
    """The tokens below `end` are text. That one ends a transcript, and those above it are marks and timestamps.

    The tensors have a row for each token of text, one for `end`, and a last one for any mark, which spells nothing.
    """

    def __init__(self, tokenizer: Any, language: str, device: torch.device) -> None:
        self._tokenizer = getattr(tokenizer, "tokenizer", tokenizer)  # A processor holds its tokeniser.
        vocabulary = self._tokenizer.get_vocab() if hasattr(self._tokenizer, "get_vocab") else {}
        require(_END in vocabulary, "Give Whisper's tokenizer or processor, as from_pretrained returns it.")
        self.end: int = vocabulary[_END]
        self.spellings = list(map(token_bytes, self._tokenizer.convert_ids_to_tokens(list(range(self.end)))))
        self.texts = [spelling.decode(errors="ignore") for spelling in self.spellings]
        self.symbol_rows = symbol_table([*self.spellings, b" ", b""], language)
        self.symbols = to_device(self.symbol_rows, device)
        self.lengths = (self.symbols > 0).sum(1)
        ends_sentence = [_SENTENCE_END.search(text) is not None for text in self.texts]
        self.ends_sentence = to_device(np.array([*ends_sentence, True, False]), device)
        hashes, factors = np.zeros(self.end + 2, np.int64), np.ones(self.end + 2, np.int64)
        for column in self.symbol_rows.T:
            is_letter = (column > 0) & (column != SEPARATOR)
            hashes = np.where(is_letter, hashes * _HASH_FACTOR + column, hashes)
            factors = np.where(is_letter, factors * _HASH_FACTOR, factors)
        self._hashes, self._hash_factors = to_device(hashes, device), to_device(factors, device)

    def hashed(self, hashes: torch.Tensor, tokens: torch.Tensor) -> torch.Tensor:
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
