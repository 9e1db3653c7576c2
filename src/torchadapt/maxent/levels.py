"""This module builds the levels of a model from counts and word classes."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..estimation.components import Components
from ..ngram.backoff import BackoffModel
from ..ngram.cutoffs import survives
from ..ngram.table import NgramTable
from ..tensors.ops import take
from ..text.vocabulary import BOS, UNK
from .features import Contexts, build_chain
from .likelihood import Level
from .tree import Tree

_NEVER = -60.0  # An outcome that cannot occur has this weight.
_LEAST_LOG = -30.0  # The natural logs of a background model are raised to this.


def _pooled_counts(components: Components) -> list[Tensor]:
    """Return, for each order, the count of each merged row in all text.

    The rows of a finished model count as infinite, so that no cut-off reaches them.
    """
    counts = []
    for n in range(components.index.order + 1):
        total = torch.zeros(components.index.size(n), device=components.index.device)
        for k, table in enumerate(components.tables):
            count = table["count"][n].float() if table.has_counts else total.new_full((table.index.size(n),), torch.inf)
            total += components.spread(k, n, count, 0)
        counts.append(total)
    if components.vocabulary.closed:
        return [
            count.masked_fill(has_unk, 0) for count, has_unk in zip(counts, components.index.holds(UNK), strict=True)
        ]
    return counts


def _weights_of(model: BackoffModel, components: Components) -> list[Tensor]:
    """Return the weights, on the merged rows, that make the max-ent model equal to `model`, the last component."""
    index, last = model.index, len(components) - 1
    log_probs, backoffs = (
        [(log10s * 2.302585093).clamp(min=_LEAST_LOG) for log10s in by_order]
        for by_order in (model.log_probs, model.backoffs)
    )
    weights = [log_probs[1] - log_probs[1].mean()]
    for n in index.orders[1:]:
        log_ratio = log_probs[n] - take(backoffs[n - 1], index.history[n]) - take(log_probs[n - 1], index.suffix(n))
        weights.append(components.spread(last, n, log_ratio, 0))
    return weights


def build_levels(
    components: Components,
    classes: Sequence[Tensor],
    cutoffs: Sequence[int],
    class_counts: NgramTable | None = None,
    background: BackoffModel | None = None,
) -> list[Level]:
    """Build a level for each of `classes` [V], coarsest first, and a last one for the words.

    `class_counts` are the n-grams of the text's first-level classes, for Model M. `background` is the prior's mean.
    """
    index, counts = components.index, _pooled_counts(components)
    words = index.word[1]
    never = (words == BOS) | (words == (UNK if components.vocabulary.closed else BOS))
    levels: list[Level] = []
    parent_of_word = torch.zeros_like(words)
    for outcome_of in (*classes, words):
        size = int(outcome_of.max()) + 1
        parents = words.new_empty(size).index_copy_(0, outcome_of.long(), parent_of_word)
        built = [build_chain(Contexts(index), counts, outcome_of, parents, cutoffs)]
        if class_counts and not levels:
            contexts = Contexts(class_counts.index, outcome_of)
            built.append(build_chain(contexts, class_counts["count"], contexts.index.word[1], parents, cutoffs))
        tree = Tree([tier for _, tiers in built for tier in tiers])
        mean = torch.zeros(len(tree), device=index.device)
        if background:
            for n, (tier_mean, weights) in enumerate(
                zip(tree.split(mean), _weights_of(background, components), strict=True), 1
            ):
                tier_mean.copy_(weights[survives(counts[n], cutoffs, n)])
        possible = torch.zeros(size, device=index.device).index_add_(0, outcome_of, (~never).float()) > 0
        mean[:size].masked_fill_(~possible, _NEVER)
        levels.append(Level([chain for chain, _ in built], tree, outcome_of, mean))
        parent_of_word = outcome_of
    return levels
