"""From counts and word classes to the levels of a model."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..estimation.components import Components
from ..ngram.backoff import BackoffModel
from ..ngram.cutoffs import cutoff_at
from ..ngram.table import NgramTable
from ..tensors.ops import take
from ..text.vocabulary import BOS, UNK
from .features import Contexts, build_chain
from .likelihood import Level
from .tree import Tree

_NEVER = -60.0  # the weight of an outcome that cannot occur
_LEAST = -30.0


def _pooled_counts(components: Components) -> list[Tensor]:
    """The count of each merged row in all text. No cut-off reaches the rows of a finished model."""
    counts = []
    for n in range(components.index.order + 1):
        total = torch.zeros(components.index.size(n), device=components.index.device)
        for k, table in enumerate(components.tables):
            own = table["count"][n].float() if table.has_counts else total.new_full((table.index.size(n),), torch.inf)
            total += components.spread(k, n, own, 0)
        counts.append(total)
    if components.vocabulary.closed:
        return [own.masked_fill(unknown, 0) for own, unknown in zip(counts, components.index.holds(UNK), strict=True)]
    return counts


def _weights_of(model: BackoffModel, components: Components) -> list[Tensor]:
    """The weights, on the merged rows, that make the max-ent model equal to `model`, the last component."""
    index, last = model.index, len(components) - 1
    log_probs, backoffs = (
        [(own * 2.302585093).clamp(min=_LEAST) for own in values] for values in (model.log_probs, model.backoffs)
    )
    weights = [log_probs[1] - log_probs[1].mean()]
    for n in index.orders[1:]:
        own = log_probs[n] - take(backoffs[n - 1], index.history[n]) - take(log_probs[n - 1], index.suffix(n))
        weights.append(components.spread(last, n, own, 0))
    return weights


def build_levels(
    components: Components,
    classes: Sequence[Tensor],
    cutoffs: Sequence[int],
    class_counts: NgramTable | None = None,
    background: BackoffModel | None = None,
) -> list[Level]:
    """A level for each of `classes`, and one for the words.

    `class_counts` are the n-grams of the text's first-level classes, for Model M. `background` is the prior's mean.
    """
    index, counts = components.index, _pooled_counts(components)
    cutoffs = [cutoff_at(cutoffs, n) for n in index.orders]
    words = index.word[1]
    never = (words == BOS) | (words == (UNK if components.vocabulary.closed else BOS))
    levels: list[Level] = []
    above = torch.zeros_like(words)
    for outcome_of in (*classes, words):
        size = int(outcome_of.max()) + 1
        parents = words.new_empty(size).index_copy_(0, outcome_of.long(), above)
        built = [build_chain(Contexts(index), counts, outcome_of, parents, cutoffs)]
        if class_counts and not levels:
            own = class_counts.index
            built.append(build_chain(Contexts(own, outcome_of), class_counts["count"], own.word[1], parents, cutoffs))
        tree = Tree([stage for _, stages in built for stage in stages])
        mean = torch.zeros(len(tree), device=index.device)
        if background:
            for n, (target, weights) in enumerate(
                zip(tree.split(mean), _weights_of(background, components), strict=True), 1
            ):
                target.copy_(weights if n == 1 else weights[counts[n] > cutoffs[n - 1]])
        possible = torch.zeros(size, device=index.device).index_add_(0, outcome_of, (~never).float()) > 0
        mean[:size].masked_fill_(~possible, _NEVER)
        levels.append(Level([chain for chain, _ in built], tree, outcome_of, mean))
        above = outcome_of
    return levels
