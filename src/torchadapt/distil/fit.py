"""A back-off model is fitted to expected counts here, by maximum likelihood.

An n-gram below the top order predicts only after those histories that back off to it and lack a longer n-gram for
its word. So its probability is its count over the mass that reaches it in that way. That mass depends on the back-off
weights, and those on the probabilities, so the two are found in turn.
"""

import torch
from torch import Tensor

from ..ngram.index import Block, NgramIndex
from ..ngram.normalise import fit_backoff
from ..tensors.ops import narrow, segment_sum, take, wide, wide_sum
from .counts import Expected

_ROUNDS = 4
PRIOR = 1.0  # Each context is also met so many times without more history, which decides for those that are rare.


def _left_over(expected: Expected) -> list[Tensor]:
    """Return, by order, how often each context is followed by a word that it has no n-gram for, with the prior."""
    index, left_over = expected.index, []
    listed = wide(expected.visits[0]).new_zeros(0)
    for n in reversed(index.orders):
        size = index.size(n - 1)
        longer = wide_sum(listed, index.suffix(n), size) if n < index.order else 0
        listed = wide_sum(expected.counts[n], index.history[n], size) + longer
        alone = (1 - wide_sum(expected.alone[n], index.history[n], size)).clamp(min=0)
        unlisted = (wide(expected.visits[n - 1]) - listed).clamp(min=0) + PRIOR * alone
        left_over.append(narrow(unlisted, expected.counts[n]))
    return left_over[::-1]


def _masses(expected: Expected, backoffs: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Return, by order, the mass of histories that reaches each context, and the mass that each n-gram predicts for."""
    index, visits = expected.index, expected.visits
    reaching, served = list(visits), [*visits, take(visits[-1], index.history[index.order])]
    for n in reversed(index.orders[:-1]):
        passed = reaching[n] * backoffs[n]
        change = segment_sum(passed - visits[n], index.suffix(n), index.size(n - 1))
        reaching[n - 1] = (visits[n - 1] + change).clamp(min=0)
        taken = segment_sum(take(passed, index.history[n + 1]), index.suffix(n + 1), index.size(n))
        served[n] = (take(reaching[n - 1], index.history[n]) - taken).clamp(min=0)
    return reaching, served


def _with_backoffs(index: NgramIndex, probabilities: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Return the probabilities with the back-off weights that make each context sum to one."""
    probabilities, backoffs = list(probabilities), [probabilities[0]]
    for n in index.orders[1:]:
        whole = Block(slice(0, index.size(n - 1)), slice(0, index.size(n)), index.history[n])
        probabilities[n], backoff = fit_backoff(whole, probabilities[n], take(probabilities[n - 1], index.suffix(n)))
        backoffs.append(backoff)
    return probabilities, backoffs


def fit(expected: Expected) -> tuple[list[Tensor], list[Tensor]]:
    """Return, by order, the probabilities and the back-off weights under which the expected counts are likeliest."""
    index, left_over = expected.index, _left_over(expected)
    left_over[0] = torch.zeros_like(left_over[0])  # Every word has a unigram.
    probabilities, backoffs = _with_backoffs(index, expected.alone)
    for _ in range(_ROUNDS):
        reaching, served = _masses(expected, backoffs)
        for n in index.orders:
            listed = (expected.counts[n].clamp(min=0) + PRIOR * expected.alone[n]) / (served[n] + PRIOR)
            total = segment_sum(listed, index.history[n], index.size(n - 1))
            total += left_over[n - 1] / (reaching[n - 1] + PRIOR)
            probabilities[n] = listed / take(total, index.history[n]).clamp(min=1e-30)
        probabilities, backoffs = _with_backoffs(index, probabilities)
    return probabilities, backoffs
