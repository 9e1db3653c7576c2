"""This module arranges a back-off model to tell which words with a given reading are likely after a history."""

import torch
from torch import Tensor

from ..ngram.backoff import BackoffModel
from ..ngram.scorer import BackoffStates
from ..tensors.ops import take, to_device, unique_consecutive
from ..text.vocabulary import EOS
from .lexicon import Lexicon

# A cost is a negative log10 probability in fixed point, so sums are exact at any length and need no float64.
UNIT = 1 << 20
COST_BITS = 31
MAX_COST = (1 << COST_BITS) - 2
_MAX_LOG = 150.0  # Ten costs of this size fit into MAX_COST.


def packed(major: Tensor, cost: Tensor) -> Tensor:
    """Return keys that sort by `major`, which is below 2**32, and then by `cost`, which is not negative."""
    return torch.add(cost.clamp(max=MAX_COST), major, alpha=1 << COST_BITS)


def _costs(log_probs: Tensor) -> Tensor:
    return (log_probs.detach().float().clamp(-_MAX_LOG, _MAX_LOG) * -UNIT).round_().int()


class Automaton:
    """The states are those of `BackoffStates`, and one more.

    `shorter` leads from a state to its suffix at the cost `backoff`, and from state 0 to a last state without words.
    Each n-gram is an entry with a `word`, a `cost` and a `target` state. A cell holds the entries of one state and one
    group of homophones, from `cell_start` on, sorted by a bound: the least cost of the word at that state or by backing
    off from it. So a limit on the bound that admits an entry also admits the longer n-grams that override it.
    `cell_cost` is a cell's least bound, and `entry_keys` packs each entry's cell with what its bound adds to that.
    """

    def __init__(self, model: BackoffModel, lexicon: Lexicon) -> None:
        index, self.order, self.device = model.index, model.order, model.device
        states = BackoffStates(model)
        self.state_count, self.start = states.count + 1, states.start
        self.rank, self.group_sizes = to_device(lexicon.rank, self.device), to_device(lexicon.sizes, self.device)

        zero = torch.zeros(1, dtype=torch.int32, device=self.device)
        backoffs = [zero, *map(_costs, model.backoffs[1:])]
        self.backoff = torch.cat([*backoffs, zero])
        self.shorter = torch.cat([zero + states.count, states.shorter[1:], zero + states.count])

        costs = [_costs(log_probs) for log_probs in model.log_probs[1:]]
        bounds = costs[:1]
        for n in index.orders[1:]:
            backed_off = take(backoffs[n - 1], index.history[n]) + take(bounds[-1], index.suffix(n))
            bounds.append(torch.minimum(costs[n - 1], backed_off))

        keys = take(to_device(lexicon.group * self.state_count, self.device), states.word)
        keys += states.source
        bound, rows = torch.cat(bounds).sort(stable=True)
        keys, places = take(keys, rows).sort(stable=True)
        bound, rows = take(bound, places), take(rows, places)
        del places
        keys, cell, counts = unique_consecutive(keys, return_inverse=True, return_counts=True)
        self.cell_keys = keys
        self.cell_start = counts.cumsum(0).sub_(counts).int()
        self.cell_cost = take(bound, self.cell_start)
        self.entry_keys = packed(cell, bound - take(self.cell_cost, cell))
        self.word, self.cost = take(states.word, rows), take(torch.cat(costs), rows)
        self.target = take(states.target, rows).masked_fill_(self.word == EOS, 0)

    def chains(self, states: Tensor) -> tuple[Tensor, Tensor]:
        """Return `states` [S] with their ever shorter suffixes [S, order], and the cost of backing off to each."""
        columns = [states]
        for _ in range(1, self.order):
            columns.append(take(self.shorter, columns[-1]))
        chain = torch.stack(columns, 1)
        backoff = take(self.backoff, chain.view(-1)).view_as(chain)
        return chain, backoff.cumsum(1).sub_(backoff)
