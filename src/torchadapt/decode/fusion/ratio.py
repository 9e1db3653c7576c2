"""Whisper has a language model of its own, so ours adds only how the domain differs from general language.

That is the log ratio of the adapted model to its background, which is near zero for ordinary words.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...ngram.backoff import BackoffModel
from ...ngram.scorer import BackoffScorer
from ...tensors.ops import take, to_device, true_rows
from ...text.vocabulary import UNK
from .options import FusionOptions
from .tokens import Tokens, most_promising
from .weight import entropy
from .word_tree import ROOT, UNKNOWN, WordTree

_LONGEST_START = 16
_MOST_LOSS, _MOST_GAIN = 8.0, 16.0  # The log ratio of a word lies between these bounds.
# The ratio also favours a word that the adapted model finds unlikely, if the background finds it less likely still.
# So the adapted model counts this much more, by how far the word's score lies from the usual one.
_SHARE_OF_LIKELIHOOD, _LEAST_SCORE = 1 / 3, -15.0


class Place(NamedTuple):
    """A hypothesis has `states` [2, N] in the two models and a `node` [N] in the tree of words.

    For the word that it is spelling, it has been given `advance` [N], which is settled when the word ends.
    """

    states: Tensor
    node: Tensor
    advance: Tensor


class Ratio:
    """This scores Whisper's tokens by the words that they spell."""

    def __init__(self, model: BackoffModel, background: BackoffModel, tokens: Tokens, free: Sequence[str]) -> None:
        self._scorers, self._tokens = (BackoffScorer(model), BackoffScorer(background)), tokens
        written_words = [text[1:] for text in tokens.texts if text.startswith(" ")]
        self.tree = WordTree(*self._scorers, model.text, written_words, free)
        self.entropy = entropy(model)
        self._start = torch.stack([scorer.start(1) for scorer in self._scorers])
        # A word that neither model has must not be cheaper than one that only the background has.
        rarest = torch.tensor(self.tree.rare_scores, device=tokens.device)[:, None]
        self._unknown_gain = min(float(self.word_gains(rarest, FusionOptions(weight=1.0))), 0.0)
        self._favoured, self._favour = self._favoured_tokens()

    def _favoured_tokens(self) -> tuple[Tensor, Tensor]:
        """Return the tokens that start a word with a gain, whatever the history, and those gains at a weight of 1."""
        is_start = [
            text[:1] == " " and text[1:2].isalnum() and len(text) <= _LONGEST_START for text in self._tokens.texts
        ]
        starts = to_device(np.flatnonzero(is_start), self._tokens.device)
        if not len(starts):
            return starts, starts.float()
        place = self.start(len(starts))
        symbols, without_history = self._tokens.read(place.node, starts)[0], place._replace(states=place.states * 0)
        gains = self.advance(without_history, starts, symbols, FusionOptions(weight=1.0))[1]
        return starts[gains > 0], gains[gains > 0]

    def starts(self, log_probs: Tensor, weight: float) -> Tensor:
        """Return the most promising tokens [N, K] that start a word of the domain, given `log_probs` [N, V]."""
        return most_promising(log_probs, self._favoured, weight * self._favour)

    def start(self, count: int) -> Place:
        states = self._start.repeat(1, count)
        return Place(states, torch.full_like(states[0], ROOT), torch.zeros(count, device=states.device))

    def word_gains(self, scores: Tensor, options: FusionOptions) -> Tensor:
        """Return the gains [N] of words with these `scores` [2, N], or zero where there is nothing to score."""
        ratio = (scores[0] - scores[1]).clamp_(-_MOST_LOSS, _MOST_GAIN)
        likelihood = scores[0].clamp(min=_LEAST_SCORE) + self.entropy
        return ratio.add_(likelihood, alpha=_SHARE_OF_LIKELIHOOD).mul_(options.weight or 0.0).nan_to_num_(0.0)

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
            if place:  # The words of a numeral are judged as one, so each further one is set against the usual score.
                scores[:, rows] += self.entropy
        return scores.masked_fill_(words[0, 0] < 0, -math.inf), states

    def advance(self, place: Place, tokens: Tensor, symbols: Tensor, options: FusionOptions) -> tuple[Place, Tensor]:
        """Add `tokens` [N], which spell `symbols` [N, L]. Return the new places and the gains [N]."""
        states, nodes, gains = place.states.clone(), place.node, -place.advance
        unknown_cost = options.unknown_cost - (options.weight or 0.0) * self._unknown_gain
        for column in symbols.T:
            following, ends_word = self.tree.step(nodes, column)
            if len(rows := true_rows(ends_word)):
                ended = take(nodes, rows)
                scores, states[:, rows] = self._word_scores(states[:, rows], ended)
                gains[rows] += self.word_gains(scores, options) - unknown_cost * take(self.tree.is_unknown, ended)
            nodes = following
        ends_sentence = take(self._tokens.ends_sentence, tokens) & (states != self._start).any(0) & (nodes == ROOT)
        if len(rows := true_rows(ends_sentence)):
            scores = torch.stack([scorer.finish(states[side, rows]) for side, scorer in enumerate(self._scorers)])
            gains[rows] += self.word_gains(scores, options)
            states[:, rows] = self._start
        # The word may end here, which its history can judge, or go on as any of those below.
        ahead = torch.logaddexp(self._word_scores(states, nodes)[0], self.tree.below[:, nodes])
        advance = self.word_gains(ahead, options) - unknown_cost * (nodes == UNKNOWN)
        return Place(states, nodes, advance), gains + advance
