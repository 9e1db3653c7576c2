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


def kneser_ney(tokens: Tensor, vocabulary: Vocabulary, order: int) -> BackoffModel:
    """The plain model of some tokens, with every word of the vocabulary in its uniform share."""
    table = count_ngrams("text", tokens, len(vocabulary), order)
    return Mixture([KneserNey(order)]).to(tokens.device).model(Components([table], vocabulary), TextSettings())


def model_of_text(text: Corpus, settings: TextSettings, order: int, device: torch.device) -> BackoffModel:
    """The plain model of a text, over its own words."""
    vocabulary = Vocabulary.union([text.words])
    model = kneser_ney(to_device(text.tokens(vocabulary), device), vocabulary, order)
    model.text = settings
    return model
