"""This module prunes by relative entropy (Stolcke, 1998). Histories weigh as often as the target domain meets them."""

import torch
from torch import Tensor

from ..base.errors import require
from ..scale.columns import loaded
from ..tensors.ops import narrow, segment_sum, take, wide, wide_sum
from ..text.vocabulary import BOS, EOS, UNK
from .backoff import BackoffModel
from .index import Block
from .listing import table_of
from .normalise import fit_backoff
from .table import NgramTable

_STEPS = 12
_OBSERVED_SHARE = 0.3
_TINY = 1e-30


def _collect_(table: NgramTable, values: list[Tensor], factors: list[Tensor] | None = None) -> list[Tensor]:
    """Add to each history, in place, the values of the longer ones that end in it, times their `factors`."""
    for n in range(len(values) - 1, 0, -1):
        values[n - 1] += segment_sum(
            values[n] * factors[n] if factors else values[n], table.index.suffix(n), len(values[n - 1])
        )
    return values


def history_weights(table: NgramTable) -> list[Tensor]:
    """Return P(h) for each history, by order from 0, in text that the model itself generates.

    Kneser-Ney's lower orders are no marginals, so their product would be far off. This follows the chain of longest
    histories for some steps instead. A step costs one pass: the mass that reaches each history by backing off, times
    its n-grams' probabilities, less what longer n-grams have already taken.
    """
    index, probability, backoff = table.index, table["probability"], table["backoff"]
    state = [torch.zeros(index.size(n), device=index.device) for n in range(index.order)]
    state[1][BOS] = 1
    total = [torch.zeros_like(mass) for mass in state]
    for step in range(_STEPS):
        reaching = _collect_(table, [mass.clone() for mass in state], backoff)
        arrivals = [take(reaching[n - 1], index.history[n]) for n in index.orders]
        for n in index.orders[1:]:
            passed = take(reaching[n - 1] * backoff[n - 1], index.history[n])
            arrivals[n - 2] -= segment_sum(passed, index.suffix(n), index.size(n - 1))
        state = [state[0], *((mass * p).clamp_(min=0) for mass, p in zip(arrivals, probability[1:], strict=True))]
        state[-2] += segment_sum(state[-1], index.suffix(index.order), len(state[-2]))
        state = [mass.masked_fill(index.word[n] == EOS, 0) for n, mass in enumerate(state[:-1])]
        state[1][BOS] = (1 - torch.stack([mass.sum() for mass in state]).sum()).clamp(min=0)
        if step >= _STEPS // 3:
            total = [so_far + mass for so_far, mass in zip(total, state, strict=True)]
    total = _collect_(table, total)
    return [mass / total[0] for mass in total]


def _costs(table: NgramTable, n: int, weights: Tensor) -> Tensor:
    """Return the relative entropy, in nats, that dropping each n-gram of order n alone would add."""
    index = table.index

    def of_block(block: Block) -> list[Tensor]:
        probability = table["probability"][n][block.rows]
        p, lower = (
            wide(probability).clamp(min=_TINY),
            wide(take(table["probability"][n - 1], index.suffix(n)[block.rows])).clamp(min=_TINY),
        )
        history = block.history.to(p.device)
        left, room = (
            take((1 - wide_sum(values, history, block.size)).clamp(min=1e-9), history) for values in (p, lower)
        )
        after = ((left + p) / (room + lower)).log()
        cost = p * ((p / lower).log() - after) + left * ((left / room).log() - after)
        return [narrow(cost, probability) * take(weights[block.histories], block.history)]

    return index.blockwise(n, of_block)[0]


def _refitted(model: BackoffModel, kept: NgramTable) -> BackoffModel:
    """Return the model of the n-grams that are `kept`, with back-off weights that make each history sum to one."""
    probabilities, backoffs = kept["probability"], kept["backoff"][:-1]
    for n in kept.index.orders[1:]:

        def refit(block: Block, n: int = n) -> tuple[Tensor, Tensor]:
            return fit_backoff(
                block, probabilities[n][block.rows], take(probabilities[n - 1], kept.index.suffix(n)[block.rows])
            )

        probabilities[n], backoffs[n - 1] = kept.index.blockwise(n, refit)
    return BackoffModel.from_probabilities(model.vocabulary, model.text, kept.index, probabilities, backoffs)


@torch.no_grad()
def prune(
    model: BackoffModel, size: int | None, threshold: float | None, observed: Tensor | None = None
) -> BackoffModel:
    """Keep at most `size` n-grams, and none worth less than `threshold`. `observed` [T] are tokens of the domain.

    An n-gram is worth as much as the best that needs it as a context or suffix, so those stay.
    """
    require(
        size is None or size >= model.sizes[0],
        f"prune.size={size} is below the {model.sizes[0]} unigrams, which are never pruned. Raise it, or keep fewer "
        "words with vocab=.",
    )
    if model.order == 1 or (not threshold and sum(model.sizes) <= (size or torch.inf)):
        return model
    table = table_of(model)
    index, weights = table.index, history_weights(table)
    if observed is not None:
        share = _OBSERVED_SHARE * len(observed) / (len(observed) + 10_000)
        for order_weights, rows in zip(weights, index.match(observed), strict=False):
            if len(order_weights):
                met = segment_sum((rows >= 0).float(), rows.clamp(min=0), len(order_weights))
                order_weights.lerp_(met / len(observed), share)
    worth = {n: _costs(table, n, weights[n - 1]) for n in index.orders[1:]}
    for n in reversed(index.orders[2:]):
        for rows in (index.history[n], index.suffix(n)):
            worth[n - 1].scatter_reduce_(0, rows.long(), worth[n], "amax")
    flat = torch.cat(list(worth.values()))
    keep = flat >= threshold if threshold else torch.ones_like(flat, dtype=torch.bool)
    if size is not None:  # The sort is stable, so among equals the shorter n-grams stay.
        keep.index_fill_(0, flat.sort(descending=True, stable=True)[1][size - model.sizes[0] :], False)
    masks = [index.word[0] >= 0, index.word[1] >= 0, *keep.split([len(values) for values in worth.values()])]
    return _refitted(model, table.select(masks))


@torch.no_grad()
def with_unknown_alone(model: BackoffModel) -> BackoffModel:
    """Drop the longer n-grams that hold `<unk>`, which NeMo's loader refuses. Their histories back off instead."""
    holds = model.index.holds(UNK)
    if not any(bool(loaded(mask).any()) for mask in holds[2:]):
        return model
    table = table_of(model)
    index = table.index
    return _refitted(
        model, table.select([index.word[0] >= 0, index.word[1] >= 0, *(~loaded(mask) for mask in holds[2:])])
    )
