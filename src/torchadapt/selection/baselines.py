"""Scoring units by a model of the domain: the indirect method, and Moore and Lewis's difference."""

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
    result = np.zeros(len(pool.units))
    for tokens, units in pool.pieces():
        own = to_device(known[tokens], model.device)
        scores = model(own) * math.log(10) - unknown_cost * (own == UNK)
        size = int(units[-1] - units[0]) + 1
        result[units[0] : units[-1] + 1] = to_numpy(wide_sum(scores, to_device(units - units[0], model.device), size))
    return result


def indirect_scores(domain: Tensor, vocabulary: Vocabulary, order: int, pool: Pool) -> np.ndarray:
    """Each unit's log likelihood under the domain's model. The pool's other words share `<unk>`'s probability."""
    others = int((vocabulary.ids(pool.whole.words) == UNK).sum())
    every = np.arange(len(vocabulary), dtype=np.int32)
    return _log_likelihoods(kneser_ney(domain, vocabulary, order), pool, every, math.log(max(others, 1)))


def moore_lewis_scores(domain: Tensor, vocabulary: Vocabulary, order: int, pool: Pool, seed: int) -> np.ndarray:
    """The log likelihood under the domain's model, less that under a model of as much random pool text.

    As in their paper, a word that the domain has only once is unknown to both.
    """
    tokens = to_numpy(domain)
    known = np.arange(len(vocabulary), dtype=np.int32)
    known[UNK:][np.bincount(tokens, minlength=len(vocabulary))[UNK:] < 2] = UNK
    shuffled = np.random.default_rng(seed).permutation(len(pool.units))
    sampled = np.zeros(len(shuffled), bool)
    sampled[shuffled[: np.searchsorted(pool.units.tokens[shuffled].cumsum(), len(tokens)) + 1]] = True
    sample = np.concatenate([own[sampled[units]] for own, units in pool.pieces()])
    own, general = (kneser_ney(to_device(known[t], domain.device), vocabulary, order) for t in (tokens, sample))
    return _log_likelihoods(own, pool, known) - _log_likelihoods(general, pool, known)
