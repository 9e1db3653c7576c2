"""A finished back-off model serves a max-ent model in two ways: as the prior's mean, and as text to find classes in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import torch
from torch import Tensor

from ..estimation.components import Components
from ..ngram.backoff import BackoffModel
from ..ngram.index import search
from ..ngram.sampling import sample_tokens
from ..tensors.ops import narrow, take, to_device
from .likelihood import Level

_LEAST_LOG = -30.0  # The natural logs of a background model are raised to this.
_HEADROOM = 5.0  # The scores of classes start at least about so far below their cap.
_LEAST_TOKENS, _MOST_TOKENS = 10_000, 1_000_000
_TOKENS_PER_NGRAM = 4  # More text than this would only repeat what a small model knows.
_CHAIN_TOKENS = 128


@dataclass
class Background:
    """A background is a finished `model`, from which text is sampled with `seed` when it is first needed."""

    model: BackoffModel
    seed: int

    @cached_property
    def tokens(self) -> Tensor:
        """These are the tokens [T] to find classes in. A model of unigrams tells nothing of classes, and gives none."""
        if not (ngrams := sum(self.model.sizes[1:])):
            return self.model.index.word[1][:0]
        chains = min(_MOST_TOKENS, _LEAST_TOKENS + _TOKENS_PER_NGRAM * ngrams) // _CHAIN_TOKENS
        return to_device(sample_tokens(self.model, chains, _CHAIN_TOKENS, self.seed), self.model.device)


def _word_weights(model: BackoffModel, components: Components, least_backoff: float) -> list[Tensor]:
    """Return the weights, on the merged rows, that make a model without classes equal `model`, the last component."""
    index, last = model.index, len(components) - 1
    log_probs = [(log10s * math.log(10)).clamp(min=_LEAST_LOG) for log10s in model.log_probs]
    backoffs = [(log10s * math.log(10)).clamp(min=least_backoff) for log10s in model.backoffs]
    weights = [log_probs[1] - log_probs[1].mean()]
    for n in index.orders[1:]:
        log_ratio = log_probs[n] - take(backoffs[n - 1], index.history[n]) - take(log_probs[n - 1], index.suffix(n))
        weights.append(components.spread(last, n, log_ratio, 0))
    return weights


def _class_weights(level: Level, finer: Level) -> list[Tensor]:
    """Return the weights of the word histories of `level` under which a class is as likely as its members together.

    The members are the outcomes of the `finer` level, so the score of a class is log Z of their group there.
    """
    totals = finer.tree.normalisers([score.exp() for score in finer.tree.scores(finer.mean, finer.cap)])
    scores = [
        take(narrow(total.log(), finer.mean), search(group_keys, keys, in_order=True))
        for total, group_keys, keys in zip(totals, finer.chains[0].group_keys, level.chains[0].keys, strict=True)
    ]
    weights = [scores[0] - scores[0].max()]
    for (below, score), tier in zip(pairwise(scores), level.tree.tiers[1:], strict=False):
        assert tier.suffix is not None
        weights.append(score - take(below, tier.suffix))
    return weights


def _set_mean(level: Level, weights: Sequence[Tensor]) -> None:
    """Set the mean of the first tiers. An outcome that cannot occur keeps the mean that rules it out."""
    for mean, tier_weights in zip(level.tree.split(level.mean), weights, strict=False):
        mean.copy_(torch.where(mean == 0, tier_weights, mean))


def set_means(levels: Sequence[Level], model: BackoffModel, components: Components, keep: Sequence[Tensor]) -> None:
    """Set the levels' means, so that their product equals `model`, which is the last of the components.

    `keep` has, for each order from 1, a mask of the merged rows that are features.
    """
    # A score is a log probability less the logs of its history's back-off weights, and has to stay below the cap.
    least_backoff = _LEAST_LOG if len(levels) == 1 else (_HEADROOM - levels[0].cap) / max(model.order - 1, 1)
    weights = _word_weights(model, components, least_backoff)
    _set_mean(levels[-1], [by_row[mask] for by_row, mask in zip(weights, keep, strict=True)])
    for finer, level in pairwise(reversed(levels)):
        _set_mean(level, _class_weights(level, finer))
