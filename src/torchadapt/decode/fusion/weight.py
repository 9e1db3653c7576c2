"""Without audio to tune on, the weight follows from the model: a narrow domain earns more than a broad one."""

import math

import numpy as np

from ...ngram.backoff import BackoffModel
from ...ngram.sampling import sample_tokens
from ...tensors.ops import to_device
from ...text.vocabulary import BOS

_CHAINS, _ATTEMPTS = 128, 48
# The first is like a grammar of orders, and the second like dialogue. The weight goes straight from one to the other.
_ENTROPIES, _WEIGHTS = (1.5, 4.5), (0.45, 0.3)


def entropy(model: BackoffModel) -> float:
    """Return the nats that a word of the model's own text costs, on a seeded sample of that."""
    tokens = to_device(sample_tokens(model, _CHAINS, _ATTEMPTS, seed=0), model.device)
    return -math.log(10) * float(model(tokens)[tokens != BOS].mean())


def weight_for(nats: float) -> float:
    """Return the weight for a model of this entropy."""
    return round(float(np.interp(nats, _ENTROPIES, _WEIGHTS)), 2)
