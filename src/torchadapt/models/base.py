"""What every model offers."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ..scale.memory import UNLIMITED
from ..scale.threads import tensor_map, threads_for
from ..tensors.ops import segment_sum, to_device
from ..text.corpus import Corpus
from ..text.reader import corpus_of_sentences
from ..text.settings import TextSettings
from ..text.split import strings
from ..text.vocabulary import BOS, EOS, Vocabulary

T = TypeVar("T")

SCORE_TOKENS = 1 << 20


class StoredModel(nn.Module):
    """Anything that `save` writes and `load` reads. `kind` names the class in the stored header."""

    kind: ClassVar[str]

    def __init__(self, vocabulary: Vocabulary, text: TextSettings) -> None:
        super().__init__()
        self.vocabulary = vocabulary
        self.text = text
        self._anchor: Tensor
        self.register_buffer("_anchor", torch.zeros(0), persistent=False)

    @property
    def device(self) -> torch.device:
        return self._anchor.device

    def state(self) -> tuple[dict[str, Any], dict[str, "Tensor | StoredModel"]]:
        """What to store beside the vocabulary and text settings: JSON for the header, and tensors or inner models."""
        raise NotImplementedError

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        """The inverse of `state`, on the CPU. Raises ValueError or KeyError if the parts do not fit together."""
        raise NotImplementedError


class LanguageModel(StoredModel):
    """A distribution over the next word. All scores are log10 probabilities, and stay on the model's device."""

    order: int

    def forward(self, tokens: Tensor) -> Tensor:
        """The score [T] of each of `tokens` [T]: int32 ids of sentences, one after another, that each start with `<s>`.

        -1 in place of `<s>` starts a sentence without a history. Both score 0.
        """
        raise NotImplementedError

    def next_token(self, histories: Tensor) -> Tensor:
        """Scores [B, V] of all words after `histories` [B, order - 1] of ids, padded with -1 on the left."""
        raise NotImplementedError

    def start(self, batch_size: int) -> Tensor:
        """States [B, order - 1] at the start of a sentence. They are plain tensors: index them to reorder a beam."""
        states = torch.full((batch_size, self.order - 1), -1, dtype=torch.int32, device=self.device)
        states[:, -1:] = BOS
        return states

    @torch.no_grad()
    def step(self, states: Tensor, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """Advance `states` by `tokens` [B] of ids. Gives the new states, and the scores [B, V] of the next token."""
        states = torch.cat([states, tokens[:, None].int()], 1)[:, 1:]
        return states, self.next_token(states)

    def token_ids(self, tokens: Sequence[str]) -> Tensor:
        """The ids of tokens as the vocabulary spells them, such as a decoder's own; that of `<unk>` for any other."""
        return to_device(self.vocabulary.ids(strings(list(tokens))), self.device).long()

    def batches(self, corpus: Corpus, bos: bool = True) -> Iterator[Tensor]:
        """`corpus` as input for `forward`, in pieces of whole sentences."""
        tokens = corpus.tokens(self.vocabulary)
        starts = corpus.bounds + 2 * np.arange(len(corpus.bounds))
        if not bos:
            tokens[starts[:-1]] = -1
        cuts = starts[np.searchsorted(starts, np.arange(0, len(tokens), SCORE_TOKENS))]
        for start, end in pairwise(np.unique(np.append(cuts, len(tokens)))):
            yield to_device(tokens[start:end], self.device)

    def over_batches(self, corpus: Corpus, function: Callable[[Tensor], T], bos: bool = True) -> Iterator[T]:
        """`function` of each of `batches`, on all cores."""
        return tensor_map(function, self.batches(corpus, bos), threads_for(UNLIMITED, self.device))

    def score_corpus(self, corpus: Corpus, bos: bool = True, eos: bool = True) -> Tensor:
        """The score [S] of each sentence of `corpus`."""

        def totals(tokens: Tensor) -> Tensor:
            scores = self(tokens) if eos else self(tokens).masked_fill(tokens == EOS, 0)
            sentence = (tokens == (BOS if bos else -1)).cumsum(0) - 1
            return segment_sum(scores, sentence, int(sentence[-1]) + 1)

        return torch.cat([self._anchor, *self.over_batches(corpus, totals, bos)])

    def score(self, sentences: Sequence[str], bos: bool = True, eos: bool = True) -> Tensor:
        """The score [B] of each sentence: after `<s>` if `bos`, and with `</s>` if `eos`."""
        return self.score_corpus(corpus_of_sentences(sentences, self.text), bos, eos)

    @torch.no_grad()
    def word_scores(self, sentences: Sequence[str], bos: bool = True, eos: bool = True) -> list[Tensor]:
        """For each sentence, the score of each of its words, and of `</s>` if `eos`."""
        corpus = corpus_of_sentences(sentences, self.text)
        scores = torch.cat([self._anchor, *self.over_batches(corpus, self, bos)])
        return (
            [one[1:] if eos else one[1:-1] for one in scores.split((corpus.lengths + 2).tolist())] if sentences else []
        )

    @torch.no_grad()
    def next_word(self, histories: Sequence[str], bos: bool = True) -> Tensor:
        """Scores [B, V] of each of `vocabulary.words` after each history, which starts a sentence if `bos`."""
        corpus = corpus_of_sentences(histories, self.text)
        back = np.arange(1 - self.order, 0)
        within = corpus.lengths[:, None] + back
        ids = np.append(self.vocabulary.ids(corpus.words)[corpus.ids], -1)
        words = ids[np.where(within >= 0, corpus.bounds[1:, None] + back, -1)]
        return self.next_token(to_device(np.where((within == -1) & bos, BOS, words).astype(np.int32), self.device))
