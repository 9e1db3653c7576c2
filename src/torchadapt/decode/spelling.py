"""A word that the model lacks is scored by its spelling, under a character trigram of the words that it has."""

import math

import numpy as np
import torch
from torch import Tensor

from ..estimation.plain import kneser_ney
from ..text.split import strings
from ..text.vocabulary import BOS, EOS, MARKS, UNK, Vocabulary

CLASSES = 64
"""The commonest characters have a class each, after those of the marks. All others share the class of `<unk>`."""

FIRST_CONTEXT = BOS * CLASSES + BOS
"""A context is the classes of the last two characters, as one number. This is the one at the start of a word."""

_MOST_WORDS = 20_000  # More words teach a character trigram nothing.


def character_classes(characters: np.ndarray, alphabet_size: int) -> np.ndarray:
    """Return the class of each character [A] of an alphabet, given all `characters` [N] of the words."""
    by_count = np.argsort(-np.bincount(characters, minlength=alphabet_size), kind="stable")
    classes = np.argsort(by_count) + len(MARKS)
    return np.where(classes < CLASSES, classes, UNK)


def spelling_scores(spellings: np.ndarray, classes: np.ndarray) -> Tensor:
    """Return the log probability [CLASSES ** 3] of a character of each class after each context, on the CPU.

    `spellings` [W, longest] has the words' characters, padded with -1. The class of `</s>` ends a word.
    """
    spellings = spellings[:: len(spellings) // _MOST_WORDS + 1]
    marks = np.ones((len(spellings), 1), int)
    padded = np.hstack([BOS * marks, np.append(classes, -1)[spellings], EOS * marks])
    vocabulary = Vocabulary.union([strings(list(map(str, range(len(MARKS), CLASSES))))])
    tokens = np.append(padded[padded >= 0], [BOS, UNK, EOS])  # The model needs a word even if there is none.
    model = kneser_ney(torch.from_numpy(tokens.astype(np.int32)), vocabulary, 3)
    contexts = torch.cartesian_prod(torch.arange(CLASSES), torch.arange(CLASSES)).int()
    contexts[FIRST_CONTEXT, 0] = -1
    scores = model.next_token(contexts) * math.log(10)
    scores[:, UNK] -= math.log(max(int((classes == UNK).sum()), 1))
    return scores.flatten()
