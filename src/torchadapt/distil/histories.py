"""The histories after which the student is to imitate the teacher are gathered here."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from ..maxent.events import windows
from ..ngram.backoff import BackoffModel
from ..ngram.sampling import sample_tokens
from ..tensors.ops import changes, run_lengths, take, to_device, true_rows
from ..text.vocabulary import BOS, EOS, UNK

_ATTEMPTS = 128  # Each chain of the sample draws so often, which gives it several sentences.


@dataclass(frozen=True)
class Histories:
    """These are distinct histories: their `words` [H, order - 1], left-padded with -1, and their `weights` [H]."""

    words: Tensor
    weights: Tensor

    @classmethod
    def of(cls, tokens: Tensor, order: int) -> "Histories":
        """Count the histories that end at the `tokens` [T]. They come sorted by their last word, and so on back."""
        words, places = windows(tokens, order - 1), true_rows(tokens != EOS)
        for column in words.T:
            places = take(places, take(column, places).argsort(stable=True))
        words = take(words, places)
        heads = true_rows(changes(*words.T))
        return cls(take(words, heads), run_lengths(heads, len(words)).float())

    @classmethod
    def sampled(cls, model: BackoffModel, size: int, oov_rate: float, seed: int) -> "Histories":
        """Count the histories of about `size` tokens that the model generates, with `<unk>` as the share `oov_rate`.

        A model rarely generates `<unk>`, but meets it as often as real text has unknown words. After those it predicts
        by its unigrams alone, which would otherwise be fitted only to the words that no bigram has taken.
        """
        tokens = sample_tokens(model, -(-size // _ATTEMPTS), _ATTEMPTS, seed)
        is_word = (tokens != BOS) & (tokens != EOS)
        lacking = oov_rate - int((tokens == UNK).sum()) / max(int(is_word.sum()), 1)
        tokens[is_word & (np.random.default_rng([seed, 1]).random(len(tokens)) < lacking)] = UNK
        return cls.of(to_device(tokens, model.device), model.order)
