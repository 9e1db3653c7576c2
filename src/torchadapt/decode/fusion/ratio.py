"""Whisper has a language model of its own, so ours adds only how the domain differs from general language.

That is the log ratio of the adapted model to its background, which is near zero for ordinary words.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ...ngram.backoff import BackoffModel
from ...ngram.scorer import BackoffScorer
from ...tensors.ops import take, true_rows
from ...text.vocabulary import UNK
from .options import FusionOptions
from .tokens import Tokens
from .word_tree import ROOT, UNKNOWN, WordTree


class Place(NamedTuple):
    """A hypothesis has `states` [2, N] in the two models and a `node` [N] in the tree of words.

    For the word that it is spelling, it has been given `advance` [N], which is settled when the word ends.
    """

    states: Tensor
    node: Tensor
    advance: Tensor


def word_gains(scores: Tensor, options: FusionOptions) -> Tensor:
    """Return the bounded, weighted ratio [N] of `scores` [2, N], or zero where there is nothing to score."""
    ratio = (scores[0] - scores[1]).clamp_(-options.most_loss, options.most_gain) * (options.weight or 0.0)
    ratio += options.extra * scores[0].clamp(min=-15) + options.word_bonus
    return ratio.nan_to_num_(0.0)


class Ratio:
    """This scores Whisper's tokens by the words that they spell."""

    def __init__(self, model: BackoffModel, background: BackoffModel, tokens: Tokens, free: Sequence[str]) -> None:
        self._scorers, self._tokens = (BackoffScorer(model), BackoffScorer(background)), tokens
        written_words = [text[1:] for text in tokens.texts if text.startswith(" ")]
        self.tree = WordTree(*self._scorers, model.text, written_words, free)
        self._start = torch.stack([scorer.start(1) for scorer in self._scorers])

    def start(self, count: int) -> Place:
        states = self._start.repeat(1, count)
        return Place(states, torch.full_like(states[0], ROOT), torch.zeros(count, device=states.device))

    def _word_scores(self, states: Tensor, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """Return the scores [2, N] of the words that end at `nodes` [N], and the states after them.

        A node without a word scores minus infinity.
        """
        words = self.tree.words[:, :, nodes]
        scores, states = torch.zeros_like(states, dtype=torch.float32), states.clone()
        rows = torch.arange(len(nodes), device=nodes.device)
        for place in range(words.shape[1]):
            if place and not len(rows := true_rows(words[0, place] >= 0)):
                break
            for side, scorer in enumerate(self._scorers):
                ids = take(words[side, place], rows).clamp_(min=UNK)
                found, states[side, rows] = scorer.score(take(states[side], rows), ids)
                scores[side, rows] += found.masked_fill_(ids == UNK, self.tree.rarest_in_background)
        return scores.masked_fill_(words[0, 0] < 0, -math.inf), states

    def advance(self, place: Place, tokens: Tensor, symbols: Tensor, options: FusionOptions) -> tuple[Place, Tensor]:
        """Add `tokens` [N], which spell `symbols` [N, L]. Return the new places and the gains [N]."""
        states, nodes, gains = place.states.clone(), place.node, -place.advance
        for column in symbols.T:
            following, ends_word = self.tree.step(nodes, column)
            if len(rows := true_rows(ends_word)):
                ended = take(nodes, rows)
                scores, states[:, rows] = self._word_scores(states[:, rows], ended)
                gains[rows] += word_gains(scores, options) - options.unknown_cost * take(self.tree.is_unknown, ended)
            nodes = following
        ends_sentence = take(self._tokens.ends_sentence, tokens) & (states != self._start).any(0) & (nodes == ROOT)
        if len(rows := true_rows(ends_sentence)):
            scores = torch.stack([scorer.finish(states[side, rows]) for side, scorer in enumerate(self._scorers)])
            gains[rows] += word_gains(scores, options) * options.sentence
            states[:, rows] = self._start
        # The word may end here, which its history can judge, or go on as any of those below.
        ahead = torch.logaddexp(self._word_scores(states, nodes)[0], self.tree.below[:, nodes])
        advance = word_gains(ahead, options) - options.unknown_cost * (nodes == UNKNOWN)
        return Place(states, nodes, advance), gains + advance
