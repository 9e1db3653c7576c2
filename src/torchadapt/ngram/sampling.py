"""Text is sampled from a back-off model here, exactly and without ever listing a whole next-word distribution.

After a history, the words that are listed for it are drawn with their own probabilities. Otherwise a word is drawn as
for the shorter history, again and again until it is not one of the listed ones. Many chains do so side by side. The
work is small and has many steps, so it is done with NumPy on the host, which also makes it the same on every device.
"""

import numpy as np

from ..tensors.ops import to_numpy
from ..text.vocabulary import BOS, EOS
from .backoff import BackoffModel


class _Order:
    """This holds the n-grams of one order, sorted by history and word, with the running sum of their probabilities."""

    def __init__(self, model: BackoffModel, n: int) -> None:
        self.vocabulary_size = len(model.vocabulary)
        self.keys = to_numpy(model.index.key(model.index.history[n], model.index.word[n]))
        probabilities = np.where(self.keys % self.vocabulary_size == BOS, 0, 10 ** to_numpy(model.log_probs[n]))
        self.running_sum = np.append(0, probabilities.cumsum(dtype=np.float64))
        if n == 1:  # Nothing is left to back off to.
            self.running_sum /= self.running_sum[-1]

    def draw(self, histories: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Return a listed word [B] for each history's row, or -1 where the draw falls on backing off."""
        first, end = (np.searchsorted(self.keys, rows * self.vocabulary_size) for rows in (histories, histories + 1))
        rows = np.searchsorted(self.running_sum, self.running_sum[first] + random.random(len(first)), "right") - 1
        words = np.full(len(rows), -1)
        words[rows < end] = self.keys[rows[rows < end]] % self.vocabulary_size
        return words

    def find(self, histories: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Return the row [B] of each history and word, or -1."""
        keys = histories * self.vocabulary_size + words
        rows = np.searchsorted(self.keys, keys)
        return np.where(np.searchsorted(self.keys, keys, "right") > rows, rows, -1)


def sample_tokens(model: BackoffModel, chains: int, attempts: int, seed: int) -> np.ndarray:
    """Return tokens [T] as `forward` takes them. The last sentence of each chain breaks off without `</s>`.

    Each chain makes so many attempts to draw a word, of which most succeed.
    """
    model, random = model.loaded(), np.random.default_rng(seed)
    orders = [_Order(model, n) for n in model.index.orders]
    start = np.array([0, BOS, *[-1] * model.order][: model.order])[:, None]
    # Both are by order, from 0: the row of each chain's history, and the highest order that it may now draw from.
    histories, highest = start.repeat(chains, 1), np.full(chains, model.order - 1)
    tokens = np.full((attempts + 1, 2, chains), -1, np.int32)
    tokens[0, 0] = BOS
    for attempt in range(1, attempts + 1):
        words, drawn_from = np.zeros(chains, int), np.zeros(chains, int)
        for n, order in enumerate(orders):
            listed = order.draw(histories[n], random)
            wins = (listed >= 0) & (n <= highest)
            words, drawn_from = np.where(wins, listed, words), np.where(wins, n, drawn_from)
        rows = np.stack([order.find(histories[n], words) for n, order in enumerate(orders)])
        listed_above = (rows >= 0) & (np.arange(model.order)[:, None] > drawn_from)
        accepted, ended = ~listed_above.any(0), ~listed_above.any(0) & (words == EOS)
        highest = np.where(accepted, model.order - 1, listed_above.argmax(0) - 1)
        histories[1:, accepted] = rows[:-1, accepted]
        histories[:, ended] = start
        tokens[attempt] = np.where(accepted, words, -1), np.where(ended, BOS, -1)
    by_chain = tokens.transpose(2, 0, 1).ravel()
    return by_chain[by_chain >= 0]
