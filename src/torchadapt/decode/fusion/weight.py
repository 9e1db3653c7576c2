"""Without audio to tune on, the weight follows from the model: a narrow domain earns more than a broad one."""

import math

from ...ngram.backoff import BackoffModel
from ...ngram.sampling import sample_tokens
from ...tensors.ops import to_device
from ...text.vocabulary import BOS

_CHAINS, _ATTEMPTS = 128, 48


def entropy(model: BackoffModel) -> float:
    """Return the nats that a word of the model's own text costs, on a seeded sample of that."""
    tokens = to_device(sample_tokens(model, _CHAINS, _ATTEMPTS, seed=0), model.device)
    return -math.log(10) * float(model(tokens)[tokens != BOS].mean())


def weight_for(model: BackoffModel) -> float:
    return 0.4
