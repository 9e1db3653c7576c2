"""A back-off model serves the searches as an automaton, whose states are its n-grams below the top order."""

import math
from itertools import accumulate

import torch
from torch import Tensor

from ..tensors.ops import take
from ..text.vocabulary import BOS, EOS
from .backoff import BackoffModel


class BackoffStates:
    """States are numbered through all orders, and state 0 is the empty history. Each n-gram is an arc.

    The tensors by arc are in the order of the index, one order after another, which sorts them by source and word.
    """

    def __init__(self, model: BackoffModel) -> None:
        index = model.index
        first_state = [0, *accumulate(index.size(n) for n in range(model.order))]
        suffixes = [index.suffix(n) + first_state[n - 1] for n in index.orders]
        self.count = first_state[-1]
        self.start = first_state[1] + BOS if model.order > 1 else 0
        self.shorter = torch.cat([suffixes[0].new_zeros(1), *suffixes[:-1]])
        self.source = torch.cat([index.history[n] + first_state[n - 1] for n in index.orders])
        self.word = torch.cat(index.word[1:])
        self.target = torch.cat([torch.arange(1, self.count, dtype=torch.int32, device=model.device), suffixes[-1]])


class BackoffScorer:
    """This is the `Scorer` of a back-off model. It never waits for the device."""

    def __init__(self, model: BackoffModel) -> None:
        model = model.loaded()
        states, self.words = BackoffStates(model), model.vocabulary.words
        self._order, self._start, self._shorter = model.order, states.start, states.shorter.long()
        self._keys = states.source.long().mul_(len(self.words)).add_(states.word)
        self._log_probs = torch.cat(model.log_probs[1:]).detach().mul_(math.log(10))
        self._backoffs = torch.cat([self._log_probs.new_zeros(1), *model.backoffs[1:]]).detach().mul_(math.log(10))
        self.unigrams = self._log_probs[: len(self.words)]
        # A state that nothing follows and that costs nothing to leave is the same as its suffix.
        is_idle = (self._backoffs == 0).index_fill_(0, states.source.long(), False)
        same_as = torch.arange(states.count, device=model.device)
        for _ in range(1, model.order):
            same_as = torch.where(take(is_idle, same_as), take(self._shorter, same_as), same_as)
        self._targets = take(same_as, states.target)

    def start(self, count: int) -> Tensor:
        return self._keys.new_full((count,), self._start)

    def score(self, states: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
        # A state stays where it is once it lists the word. The empty history lists every word, as the arc of its id.
        costs, arcs = torch.zeros_like(words, dtype=self._backoffs.dtype), words
        for _ in range(1, self._order):
            keys = torch.add(words, states, alpha=len(self.words))
            found = torch.searchsorted(self._keys, keys).clamp_(max=len(self._keys) - 1)
            is_listed = take(self._keys, found) == keys
            arcs = torch.where(is_listed, found, words)
            costs += take(self._backoffs, states).masked_fill_(is_listed, 0)
            states = torch.where(is_listed, states, take(self._shorter, states))
        return costs.add_(take(self._log_probs, arcs)), take(self._targets, arcs)

    def finish(self, states: Tensor) -> Tensor:
        return self.score(states, torch.full_like(states, EOS))[0]
