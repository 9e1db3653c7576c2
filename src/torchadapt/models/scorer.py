"""A search knows a language model only as a scorer, which works on batches of states."""

from typing import Protocol

from torch import Tensor


class Scorer(Protocol):
    """A state is an int64 below 2**40 that stands for all that the model remembers. Scores are natural logarithms.

    Equal states score every continuation alike, so a search may keep only the best of the hypotheses that share one.
    """

    @property
    def words(self) -> list[str]:
        """These are the words by id. They start with `</s>`, `<s>` and `<unk>`."""

    @property
    def unigrams(self) -> Tensor:
        """These are the words' scores [V] without any history, by which a search looks ahead."""

    def start(self, count: int) -> Tensor:
        """Return so many states [B] at the start of a sentence."""

    def score(self, states: Tensor, words: Tensor) -> tuple[Tensor, Tensor]:
        """Return the score [B] of each of `words` [B] in its state, and the states [B] that follow."""

    def finish(self, states: Tensor) -> Tensor:
        """Return the score [B] of ending the sentence in each of `states` [B]."""
