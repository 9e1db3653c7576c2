"""The indirect method and Moore and Lewis's difference score units by a model of the domain."""

import math

import numpy as np
import torch
from torch import Tensor

from ..estimation.plain import kneser_ney
from ..models.base import LanguageModel
from ..tensors.ops import to_device, to_numpy, wide_sum
from ..text.vocabulary import UNK, Vocabulary
from .pool import Pool


@torch.no_grad()
def _log_likelihoods(model: LanguageModel, pool: Pool, known: np.ndarray, unknown_cost: float = 0.0) -> np.ndarray:
    """Return each unit's log likelihood in nats, less `unknown_cost` for each `<unk>`.

    `known` [V] gives the id that the model sees for each word.
    """
    result = np.zeros(len(pool.units))
    for tokens, units in pool.pieces():
        ids = to_device(known[tokens], model.device)
        scores = model(ids) * math.log(10) - unknown_cost * (ids == UNK)
        size = int(units[-1] - units[0]) + 1
        result[units[0] : units[-1] + 1] = to_numpy(wide_sum(scores, to_device(units - units[0], model.device), size))
    return result


def indirect_scores(domain: Tensor, vocabulary: Vocabulary, order: int, pool: Pool) -> np.ndarray:
    """Return each unit's log likelihood under a model of the `domain` tokens [T].

    The pool's words that the vocabulary lacks share the probability of `<unk>`.
    """
    others = int((vocabulary.ids(pool.whole.words) == UNK).sum())
    known = np.arange(len(vocabulary), dtype=np.int32)
    return _log_likelihoods(kneser_ney(domain, vocabulary, order), pool, known, math.log(max(others, 1)))


def moore_lewis_scores(domain: Tensor, vocabulary: Vocabulary, order: int, pool: Pool, seed: int) -> np.ndarray:
    """Return each unit's log likelihood under the domain's model, less that under one of as much random pool text.

    As in their paper, a word that the domain has only once is unknown to both.
    """
    tokens = to_numpy(domain)
    known = np.arange(len(vocabulary), dtype=np.int32)
    known[UNK:][np.bincount(tokens, minlength=len(vocabulary))[UNK:] < 2] = UNK
    shuffled = np.random.default_rng(seed).permutation(len(pool.units))
    sampled = np.zeros(len(shuffled), bool)
    sampled[shuffled[: np.searchsorted(pool.units.tokens[shuffled].cumsum(), len(tokens)) + 1]] = True
    sample = np.concatenate([ids[sampled[units]] for ids, units in pool.pieces()])
    in_domain, general = (
        kneser_ney(to_device(known[ids], domain.device), vocabulary, order) for ids in (tokens, sample)
    )
    return _log_likelihoods(in_domain, pool, known) - _log_likelihoods(general, pool, known)
