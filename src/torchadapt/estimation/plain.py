"""These functions make the plain Kneser-Ney model of a text that fits in memory."""

import torch
from torch import Tensor

from ..ngram.backoff import BackoffModel
from ..ngram.counts import count_ngrams
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.settings import TextSettings
from ..text.vocabulary import Vocabulary
from .components import Components
from .mixture import Mixture
from .smoothers import KneserNey


def kneser_ney(
    tokens: Tensor, vocabulary: Vocabulary, order: int, settings: TextSettings | None = None
) -> BackoffModel:
    """Estimate the plain model of `tokens` [T], with every word of the vocabulary in its uniform share."""
    components = Components([count_ngrams("text", tokens, len(vocabulary), order)], vocabulary)
    return Mixture([KneserNey(order)]).to(tokens.device).model(components, settings or TextSettings())


def model_of_text(text: Corpus, settings: TextSettings, order: int, device: torch.device) -> BackoffModel:
    """Estimate the plain model of a text, with the text's words as the vocabulary."""
    vocabulary = Vocabulary.union([text.words])
    return kneser_ney(to_device(text.tokens(vocabulary), device), vocabulary, order, settings)
