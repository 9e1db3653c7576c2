"""This module turns the entries of an ARPA file into a model, or into a component over another vocabulary."""

import numpy as np
import torch
from torch import Tensor

from ..base.alarms import alarm
from ..base.errors import InputError, log
from ..tensors.ops import take, to_device, true_rows
from ..text.settings import TextSettings
from ..text.vocabulary import BOS, EOS, UNK, Vocabulary, unknown_of
from .arpa_read import LOG_ZERO, Listing, Section
from .backoff import LOG_UNKNOWN, BackoffModel
from .index import NgramIndex, distinct_keys
from .normalise import normalise
from .sums import sum_fault
from .table import NgramTable

# This caps back-offs, and the added contexts that are scored through them, since float32 ends at 1e38.
_LOG_CEILING = 20


def index_ngrams(ngrams: list[Tensor], vocabulary_size: int) -> tuple[NgramIndex, list[Tensor], int]:
    """Index `ngrams[n - 1]` [N, n] of each order, adding the contexts and suffixes that they lack.

    Return the index, the row of each entry (per order from 1), and how many entries had no context.
    """
    index = NgramIndex(vocabulary_size, ngrams[0].device)
    completed, rows, orphans = list(ngrams), [ngrams[0][:, 0]], 0
    while index.order < len(ngrams):
        n = index.order + 1
        entries = completed[n - 1]
        history = index.lookup(entries[:, :-1])
        lacking = entries[history < 0, :-1]
        orphans += len(lacking)
        if not len(lacking):
            keys, entry_rows = distinct_keys(index.key(history, entries[:, -1]))
            history = keys // vocabulary_size
            index.append(history, keys.sub_(history, alpha=vocabulary_size))
            lacking = index.ngrams(n, true_rows(index.suffix(n) < 0))[:, 1:]
            rows[n - 1 :] = [entry_rows[: len(ngrams[n - 1])]]
        if len(lacking):  # They are added, and the order below is built again.
            completed[n - 2] = torch.cat([completed[n - 2], lacking])
            index.truncate(n - 2)
    return index, rows, orphans


def _usable(section: Section, ids: np.ndarray) -> Section:
    """Renumber the words by `ids`, and keep the entries that a sentence over the new vocabulary can meet."""
    ngrams = ids.take(section.ngrams)
    keep, last = np.ones(len(ngrams), bool), ngrams.shape[1] - 1
    for place, words in enumerate(ngrams.T):
        keep &= (words >= 0) & (words != (BOS if place else -1)) & (words != (EOS if place < last else -1))
    rows = slice(None) if keep.all() else keep
    return Section(ngrams[rows], section.log_probs[rows], section.backoffs[rows], section.lines[rows])


def _arrange(
    listing: Listing, ids: np.ndarray, size: int, order: int, device: torch.device
) -> tuple[NgramIndex, list[Tensor], list[Tensor], list[Tensor]]:
    """Return the index and, aligned with it, log probabilities, back-offs and whether each row was listed."""
    sections = [_usable(section, ids) for section in listing.sections[:order]]
    index, rows, orphans = index_ngrams([to_device(section.ngrams, device) for section in sections], size)
    if orphans:
        log.warning(f"{listing.name}: {orphans} n-grams lack their context. It is added, with its backed-off score.")
    while index.order < order:
        index.append(*[index.word[1][:0]] * 3)
    log_probs, backoffs = ([torch.zeros(index.size(n), device=device) for n in range(order + 1)] for _ in range(2))
    listed = [values > 0 for values in log_probs]
    for n, (section, entry_rows) in enumerate(zip(sections, rows, strict=True), 1):
        entry_rows = entry_rows.long()
        if int(listed[n].index_fill_(0, entry_rows, True).sum()) < len(entry_rows):
            ordered, places = entry_rows.sort(stable=True)
            line = int(section.lines[int(places[1:][ordered[1:] == ordered[:-1]].min())])
            raise InputError.at(listing.name, line, f"this {n}-gram is a duplicate. Remove one of the two entries.")
        if n == 1:
            log_probs[n].fill_(LOG_UNKNOWN)
        elif len(entry_rows) < index.size(n):
            log_probs[n] = take(backoffs[n - 1], index.history[n]) + take(log_probs[n - 1], index.suffix(n))
        log_probs[n].index_copy_(0, entry_rows, to_device(section.log_probs, device))
        if n < len(sections):
            backoffs[n].index_copy_(0, entry_rows, to_device(section.backoffs, device))
    return index, log_probs, backoffs, listed


def model_of(listing: Listing, text: TextSettings, device: torch.device, closed: bool = False) -> BackoffModel:
    """Build the model that scores as its file says, normalised or not. `closed` is as for `unknown_of`."""
    vocabulary = Vocabulary.union([listing.words], unknown=unknown_of(listing.words, closed) or "<unk>")
    ids = vocabulary.exact_ids(listing.words)
    index, log_probs, backoffs, listed = _arrange(listing, ids, len(vocabulary), len(listing.sections), device)
    vocabulary.closed = not bool(listed[1][UNK])
    model = BackoffModel(vocabulary, text, index, log_probs, backoffs)
    model.sum_fault = sum_fault(listing, index, log_probs, backoffs)
    return model


def component_of(listing: Listing, vocabulary: Vocabulary, order: int, device: torch.device) -> NgramTable:
    """Make the model a proper distribution over those words of `vocabulary` that it has.

    Its words outside the vocabulary give their unigram probability to `<unk>`. Each history is scaled to sum to one.
    """
    if any(len(section.lines) for section in listing.sections[order:]):
        top = len(listing.sections)
        log.warning(f"{listing.name}: its n-grams above order {order} are left out. To keep them, give order={top}.")
    ids = vocabulary.model_ids(listing.words)
    if vocabulary.closed:
        ids[ids == UNK] = -1
    index, log_probs, log_backoffs, listed = _arrange(listing, ids, len(vocabulary), order, device)
    if fault := sum_fault(listing, index, log_probs, log_backoffs):
        alarm(f"{fault} It is scaled to one here, so its scores differ from those in a decoder. Check how it was made.")
    probabilities = [10 ** values.clamp(max=_LOG_CEILING) for values in log_probs]
    backoffs = [10 ** values.clamp(LOG_ZERO, _LOG_CEILING) for values in log_backoffs]
    unigrams = listing.sections[0]
    unigram_probabilities, unigram_ids = 10 ** unigrams.log_probs.astype(float), ids[unigrams.ngrams[:, 0]]
    probabilities[1][UNK] += float(unigram_probabilities[unigram_ids < 0].sum())
    probabilities[1][BOS] = 0
    if vocabulary.closed:
        probabilities[1][UNK] = 0
    if not probabilities[1].sum() > 0:
        raise InputError.at(listing.name, None, "gives no word of the vocabulary a probability. Check it and vocab=.")
    normalise(index, probabilities, backoffs)
    return NgramTable(listing.name, index, {"probability": probabilities, "backoff": backoffs, "listed": listed})


def table_of(model: BackoffModel, name: str = "model") -> NgramTable:
    """Turn a normalised model of ours into a component over the same vocabulary."""
    model = model.loaded()
    index, unit = model.index, torch.ones(1, device=model.device)
    probabilities = [unit, *(10**values for values in model.log_probs[1:])]
    backoffs = [unit, *(10**values for values in model.backoffs[1:]), unit.expand(index.size(index.order))]
    listed = [index.word[n] >= 0 for n in range(index.order + 1)]
    return NgramTable(name, index, {"probability": probabilities, "backoff": backoffs, "listed": listed})
