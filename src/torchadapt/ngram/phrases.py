"""Phrases are raised to a least probability in a finished back-off model, which stays normalised.

It is count merging: the model stands for a text in which a history h has the share P(h), and each phrase is added to
that text as often as it needs. The phrase's n-grams hw then get P(w|h) + added(hw) / P(h), and h is scaled back to one.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..tensors.ops import segment_sum, take
from .backoff import BackoffModel
from .listing import index_ngrams, table_of
from .merge import merge
from .normalise import normalise

# A word that only starts phrases is still followed by other words, once in ten times.
_MOST_ODDS = 9.0


def _windows(tokens: Tensor, n: int) -> tuple[Tensor, Tensor]:
    """Return the n-grams [N, n] within the phrases of `tokens`, and the place [N] of the last word of each."""
    windows = torch.cat([tokens.new_full((n - 1,), -1), tokens]).unfold(0, n, 1)
    ends = (windows >= 0).all(1).nonzero()[:, 0]
    return windows[ends], ends


def _probability_anywhere(model: BackoffModel, ngrams: Tensor) -> Tensor:
    """Return the probability [N] that `ngrams` [N, n] start at a place about which nothing else is known."""
    tokens = torch.cat([ngrams.new_full((len(ngrams), 1), -1), ngrams], 1)
    return 10 ** model(tokens.flatten()).view_as(tokens).sum(1)


def _with_rows(model: BackoffModel, ngrams: Sequence[Tensor]) -> BackoffModel:
    """Return a model with the same scores that lists `ngrams[n - 1]` [N, n] too."""
    index, (old_rows, _) = merge([model.index, index_ngrams(list(ngrams), len(model.vocabulary))[0]])
    index = index.loaded()
    log_probs, backoffs = model.log_probs[:2], model.backoffs[:2]
    for n in index.orders[1:]:
        rows = old_rows[n][:].long()
        backed_off = take(backoffs[n - 1], index.history[n]) + take(log_probs[n - 1], index.suffix(n))
        log_probs.append(backed_off.index_copy_(0, rows, model.log_probs[n]))
        if n < model.order:
            backoffs.append(torch.zeros_like(backed_off).index_copy_(0, rows, model.backoffs[n]))
    return BackoffModel(model.vocabulary, model.text, index, log_probs, backoffs)


@torch.no_grad()
def with_phrases(model: BackoffModel, tokens: Tensor, shares: Tensor, is_known: Tensor) -> BackoffModel:
    """Return the model in which each phrase makes up about its share [P] of all text, or more if it did before.

    `tokens` [T] are the int32 ids of the phrases, each of which follows a -1. `is_known` [V] tells the words that the
    model has met. Any other has its probability from smoothing alone, so the phrases decide what follows it.
    """
    model = model.loaded()
    phrase = (tokens < 0).cumsum(0) - 1
    is_met = segment_sum(((tokens >= 0) & ~is_known[tokens.long()]).float(), phrase, len(shares)) == 0
    missing = (shares - is_met * 10 ** segment_sum(model(tokens), phrase, len(shares))).clamp(min=0)
    added, is_last = missing[phrase], tokens.roll(-1) < 0
    ngrams, ends = zip(*(_windows(tokens, n) for n in model.index.orders), strict=True)
    table = table_of(_with_rows(model, ngrams))
    index, probabilities, backoffs = table.index, table["probability"], table["backoff"]

    probabilities[1] += segment_sum(added[ends[0]], ngrams[0][:, 0], index.size(1))
    for n in index.orders[1:]:
        if not len(ngrams[n - 1]):
            break
        rows, size, counts = index.lookup(ngrams[n - 1]), index.size(n - 1), added[ends[n - 1]]
        history = take(index.history[n], rows)
        # Where one phrase ends within another, it goes on as the model says.
        ending = segment_sum((added * is_last)[ends[n - 2]], index.lookup(ngrams[n - 2]), size)
        before = ngrams[n - 1][:, :-1]
        history_share = _probability_anywhere(model, before) * is_known[before.long()].all(1) + take(ending, history)
        least = take(segment_sum(counts, history, size), history) / _MOST_ODDS
        odds = counts / torch.maximum(history_share, least).clamp(min=torch.finfo(counts.dtype).tiny)
        probabilities[n] += segment_sum(odds, rows, index.size(n))
    normalise(index, probabilities, backoffs)
    return BackoffModel.from_probabilities(model.vocabulary, model.text, index, probabilities, backoffs[:-1])
