"""A search tells transcripts apart by a hash of their text, which does not depend on the labels that spelt it."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import take, to_device

_BASE = 0x9E3779B97F4A7C15


class TextHash:
    """The hash is a polynomial in the characters, with a space after each word. The empty text has the hash 0.

    Its lowest bit tells whether the text ends within a word, so that word marks in a row count as one.
    """

    def __init__(self, spellings: Sequence[str], starts_word: Sequence[bool], device: torch.device) -> None:
        def wrapped(values: list[int]) -> Tensor:
            return to_device(np.array([value % 2**64 for value in values], np.uint64).view(np.int64), device)

        terms = [reduce(lambda sum_, code: sum_ * _BASE + code, map(ord, spelling), 0) for spelling in spellings]
        self._terms = wrapped(
            [2 * term + 1 if spelling else 0 for term, spelling in zip(terms, spellings, strict=True)]
        )
        self._factors = wrapped([_BASE ** len(spelling) for spelling in spellings])
        self._starts_word = to_device(np.array(starts_word, bool), device)

    def finished(self, hashes: Tensor) -> Tensor:
        """Return the `hashes` [N] after any open word has ended."""
        return torch.where((hashes & 1) == 1, (hashes - 1) * (_BASE - 2**64) + 2 * ord(" "), hashes)

    def extended(self, hashes: Tensor, labels: Tensor) -> Tensor:
        """Return the `hashes` [N] after one more of `labels` [N] each."""
        hashes = torch.where(take(self._starts_word, labels), self.finished(hashes), hashes)
        terms = take(self._terms, labels)
        return (hashes - (hashes & terms & 1)).mul_(take(self._factors, labels)).add_(terms)
