"""Rare names are not among Whisper's likeliest tokens, so the tokens that spell the terms are proposed to it."""

import re
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ...tensors.ops import spans, take, to_device, unique
from ...text.settings import TextSettings
from ...text.terms import Term, ways_to_say
from ...text.units import UNSPACED
from ..symbols import all_folded
from ..term_tree import TermTree, term_values
from .tokens import Tokens, most_promising, token_rows

_UNSPACED = re.compile(f"[{UNSPACED}]")


class TermTokens:
    """This holds the `tree` of the terms, and the `ways` in which Whisper may write them, each with its tokens.

    `values` has each way's share of the bonus. `words` are the spoken words of all terms, and `given_words` those of
    the terms that no run has found.
    """

    def __init__(self, terms: Sequence[Term], tokens: Tokens, text: TextSettings) -> None:
        terms = [term for term in terms if term.weight]
        written = {way: term for term in terms for way in (term.written, *term.said)}
        spoken = {way: term for term, ways in zip(terms, ways_to_say(terms, text), strict=True) for way in ways}
        self.ways, self.words = list(written), {word for way in spoken for word in way.split()}
        self.given_words = {word for way, term in spoken.items() if not term.found for word in way.split()}
        folded = all_folded([way.encode() for way in [*written, *spoken]], text.language)
        term_of = dict(zip(map(bytes.strip, folded), [*written.values(), *spoken.values()], strict=True))
        weights, found = [term.weight for term in term_of.values()], [term.found for term in term_of.values()]
        values = term_values(list(term_of), weights, found)
        self.tree = TermTree(list(term_of), values, tokens.device)
        value_of = dict(zip(term_of, values.tolist(), strict=True))
        self.values = np.array([value_of[pattern.strip()] for pattern in folded[: len(written)]])
        # Whisper puts a space before a word, but none in a script without spaces.
        self.tokens = tokens.encode([way if _UNSPACED.match(way) else " " + way for way in self.ways])
        self._index(to_device(token_rows(self.tokens)[self.values > 0], tokens.device), tokens)

    def _index(self, rows: Tensor, tokens: Tokens) -> None:
        """Note the tokens that start a term, and for each node of the tree those with which a term goes on."""
        nothing = rows.new_zeros(0)
        self._token_count, self._first, self._first_gains, arcs = tokens.end, nothing, nothing.float(), [nothing]
        nodes, halves = rows.new_full((len(rows),), self.tree.start), rows.new_zeros(len(rows))
        for place, column in enumerate(rows.T if len(rows) else ()):
            symbols, halves = tokens.read(halves, column)
            following, gains = self.tree.advance(nodes, symbols)
            if place:
                arcs.append((nodes * self._token_count + column)[column >= 0])
            else:
                self._first, same = unique(column, return_inverse=True)
                self._first_gains = gains.new_zeros(len(self._first)).index_copy_(0, same, gains)
            nodes = following
        self._arcs = unique(torch.cat(arcs))

    def starts(self, log_probs: Tensor, bonus: float) -> Tensor:
        """Return the most promising tokens [N, K] that start a term, given Whisper's `log_probs` [N, V]."""
        return most_promising(log_probs, self._first, bonus * self._first_gains)

    def continuations(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the tokens [C] with which some term goes on from `nodes` [N], and the row [C] of each one's node."""
        first, end = (torch.searchsorted(self._arcs, bound * self._token_count) for bound in (nodes, nodes + 1))
        arcs, rows = spans(first, end - first)
        return take(self._arcs, arcs) % self._token_count, rows
