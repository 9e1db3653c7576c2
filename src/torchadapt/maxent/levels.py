"""This module builds the levels of a model from counts and word classes."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..estimation.components import Components
from ..ngram.backoff import BackoffModel
from ..ngram.cutoffs import survives
from ..ngram.table import NgramTable
from ..text.vocabulary import BOS, UNK
from .background import set_means
from .features import Contexts, build_chain
from .likelihood import Level
from .tree import Tree

_NEVER = -60.0  # An outcome that cannot occur has this weight.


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
        possible = torch.zeros(size, device=index.device).index_add_(0, outcome_of, (~never).float()) > 0
        mean[:size].masked_fill_(~possible, _NEVER)
        levels.append(Level([chain for chain, _ in built], tree, outcome_of, mean))
        parent_of_word = outcome_of
    if background:
        keep = [survives(counts[n], cutoffs, n) for n in index.orders]
        set_means(levels, background, components, keep)
    return levels
