"""Rare names are not among Whisper's likeliest tokens, so the tokens that spell the terms are proposed to it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ...tensors.ops import spans, take, to_device, unique
from ...text.settings import TextSettings
from ...text.terms import Term, ways_to_say
from ..symbols import all_folded
from ..term_tree import TermTree, term_values
from .tokens import Tokens, token_rows

_FIRST_TOKENS = 6


class TermTokens:
    """This holds the `tree` of the terms, and the `ways` in which Whisper may write them, each with its tokens.

    `values` has each way's share of the bonus, and `words` the spoken words of all terms.
    """

    def __init__(self, terms: Sequence[Term], tokens: Tokens, text: TextSettings) -> None:
        terms, device = [term for term in terms if term.weight], tokens.symbols.device
        spoken = ways_to_say(terms, text)
        self.words = {word for ways in spoken for way in ways for word in way.split()}
        weights = {way: term.weight for term in terms for way in (term.written, *term.said)}
        self.ways = list(weights)
        # Whisper puts a space before a word, but none in a script without spaces.
        is_unspaced = [way.startswith(b" ") for way in all_folded([way.encode() for way in self.ways], text.language)]
        self.tokens = tokens.encode(
            [" " * (not joins) + way for way, joins in zip(self.ways, is_unspaced, strict=True)]
        )
        rows = token_rows(self.tokens)
        as_tokenised = [row.tobytes().replace(b"\0", b"").strip() for row in tokens.symbol_rows[rows]]
        said = [(way.encode(), term.weight) for term, ways in zip(terms, spoken, strict=True) for way in ways]
        patterns = dict(
            zip(
                map(bytes.strip, all_folded([way for way, _ in said], text.language)), (w for _, w in said), strict=True
            )
        )
        patterns |= zip(as_tokenised, weights.values(), strict=True)
        values = term_values(list(patterns), list(patterns.values()))
        self.tree = TermTree(list(patterns), values, device)
        value_of = dict(zip(patterns, values.tolist(), strict=True))
        self.values = np.array([value_of[pattern] for pattern in as_tokenised])
        self._index(to_device(rows[self.values > 0], device), tokens)

    def _index(self, rows: Tensor, tokens: Tokens) -> None:
        """Note the tokens that start a term, and for each node of the tree those with which a term goes on."""
        self._token_count, start = tokens.end, self.tree.start
        nodes, arcs = rows.new_full((len(rows),), start), [rows.new_zeros(0)]
        for place, column in enumerate(rows.T):
            if place:
                arcs.append((nodes * self._token_count + column)[column >= 0])
            nodes = self.tree.advance(nodes, tokens.symbols[column])[0]
        self._arcs, self._first = unique(torch.cat(arcs)), unique(rows[:, :1].flatten())
        self._first_gains = self.tree.advance(torch.full_like(self._first, start), tokens.symbols[self._first])[1]

    def starts(self, log_probs: Tensor, bonus: float) -> Tensor:
        """Return the most promising tokens [N, K] that start a term, given Whisper's `log_probs` [N, V]."""
        promise = log_probs.index_select(1, self._first).add_(self._first_gains, alpha=bonus)
        return self._first[promise.topk(min(_FIRST_TOKENS, len(self._first))).indices]

    def continuations(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the tokens [C] with which some term goes on from `nodes` [N], and the row [C] of each one's node."""
        first, end = (torch.searchsorted(self._arcs, bound * self._token_count) for bound in (nodes, nodes + 1))
        arcs, rows = spans(first, end - first)
        return take(self._arcs, arcs) % self._token_count, rows
