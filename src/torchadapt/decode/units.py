"""A model's units are words or the labels themselves. Either way, it scores a hypothesis one label at a time.

A hypothesis has a `state` of the model's scorer, and a `node` that says where it is within a word. Node 0 is between
two words. Gains are weighted and include the bonus for words.
"""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from ..models.scorer import Scorer
from ..tensors.ops import take, true_rows
from ..text.vocabulary import UNK
from .labels import Labels
from .lexicon import ROOT, Lexicon
from .options import SearchOptions

Advanced = tuple[Tensor, Tensor, Tensor]
"""These are the new states [N], the new nodes [N] and the gains [N]."""


class Units(Protocol):
    def start(self, count: int) -> Tensor:
        """Return the states [B] at the start of a sentence."""

    def advance(self, states: Tensor, nodes: Tensor, labels: Tensor) -> Advanced:
        """Add one of `labels` [N] to each hypothesis."""

    def finish(self, states: Tensor, nodes: Tensor) -> Tensor:
        """Return the gains [N] of ending the word and the sentence."""


def _flags(values: Sequence[bool], device: torch.device) -> Tensor:
    return torch.tensor(list(values), dtype=torch.bool).to(device)


class NoUnits:
    """Without a model, nothing gains, and all hypotheses are in one state."""

    def __init__(self, device: torch.device) -> None:
        self.device = device

    def start(self, count: int) -> Tensor:
        return torch.zeros(count, dtype=torch.int64, device=self.device)

    def advance(self, states: Tensor, nodes: Tensor, labels: Tensor) -> Advanced:
        return states, nodes, self.finish(states, nodes)

    def finish(self, states: Tensor, nodes: Tensor) -> Tensor:
        return torch.zeros_like(states, dtype=torch.float32)


class WordUnits:
    """The model is asked when a word ends. Until then the lexicon looks ahead."""

    def __init__(self, scorer: Scorer, lexicon: Lexicon, labels: Labels, options: SearchOptions) -> None:
        self.scorer, self.start, self.weight = scorer, scorer.start, options.weight
        self._word, self._walk = lexicon.word, lexicon.walker(options.unknown_cost)
        self._starts_word = _flags(labels.starts_word, lexicon.word.device)
        # Models differ widely in the probability of `<unk>`, so only what a history changes of it is used.
        closing = lexicon.closing_gains(options.unknown_cost) - (lexicon.word == UNK) * scorer.unigrams[UNK]
        self._closing = options.weight * closing + options.word_bonus

    def _close(self, states: Tensor, nodes: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """End the words of these `rows`, and return the states and the gains of all."""
        nodes = take(nodes, rows)
        scores, next_states = self.scorer.score(take(states, rows), take(self._word, nodes))
        gains = torch.add(take(self._closing, nodes), scores, alpha=self.weight)
        return states.index_copy(0, rows, next_states), gains.new_zeros(len(states)).index_copy_(0, rows, gains)

    def advance(self, states: Tensor, nodes: Tensor, labels: Tensor) -> Advanced:
        ends_word = take(self._starts_word, labels) & (nodes != ROOT)
        states, gains = self._close(states, nodes, true_rows(ends_word))
        nodes, lookahead = self._walk(nodes.masked_fill(ends_word, ROOT), labels)
        return states, nodes, gains.add_(lookahead, alpha=self.weight)

    def finish(self, states: Tensor, nodes: Tensor) -> Tensor:
        states, gains = self._close(states, nodes, true_rows(nodes != ROOT))
        return gains.add_(self.scorer.finish(states), alpha=self.weight)


class LabelUnits:
    """The model's tokens are the labels, so it is asked at each of them. Node 1 is within a word.

    `tokens` has each label's token, or -1 for a label that the model does not see. If `word_mark` is a token, the model
    wants that before the first label of each word.
    """

    def __init__(self, scorer: Scorer, tokens: Tensor, word_mark: int, labels: Labels, options: SearchOptions) -> None:
        self.scorer, self.start, self.options = scorer, scorer.start, options
        self._tokens, self._word_mark = tokens, word_mark
        self._spells = _flags(list(map(bool, labels.spellings)), tokens.device)
        # Where no label starts a word, as in Chinese, each label is one.
        self._starts_word = _flags(
            labels.starts_word if any(labels.starts_word) else [True] * len(labels), tokens.device
        )

    def _score(self, states: Tensor, tokens: Tensor) -> tuple[Tensor, Tensor]:
        scores, next_states = self.scorer.score(states, tokens.clamp(min=0))
        scores = torch.where(tokens == UNK, scores - self.scorer.unigrams[UNK] - self.options.unknown_cost, scores)
        return scores.masked_fill(tokens < 0, 0), torch.where(tokens < 0, states, next_states)

    def advance(self, states: Tensor, nodes: Tensor, labels: Tensor) -> Advanced:
        spells, starts_word = take(self._spells, labels), take(self._starts_word, labels)
        opens_word = spells & (starts_word | (nodes == ROOT))
        gains = self.options.word_bonus * opens_word.float()
        if self._word_mark >= 0:
            scores, states = self._score(states, torch.where(opens_word, self._word_mark, -1))
            gains.add_(scores, alpha=self.options.weight)
        scores, states = self._score(states, take(self._tokens, labels))
        nodes = torch.where(spells, 1, nodes.masked_fill(starts_word, ROOT))
        return states, nodes, gains.add_(scores, alpha=self.options.weight)

    def finish(self, states: Tensor, nodes: Tensor) -> Tensor:
        return self.options.weight * self.scorer.finish(states)
