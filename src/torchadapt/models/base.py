"""These base classes say what every model offers."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import pairwise
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ..base.errors import InputError
from ..scale.memory import UNLIMITED
from ..scale.threads import tensor_map, threads_for
from ..tensors.ops import segment_sum, to_device
from ..text.corpus import Corpus
from ..text.reader import corpus_of_sentences
from ..text.settings import TextSettings
from ..text.split import strings
from ..text.vocabulary import BOS, EOS, Vocabulary
from .speech_settings import SpeechSettings

T = TypeVar("T")

SCORE_TOKENS = 1 << 20


class StoredModel(nn.Module):
    """A stored model is anything that `save` writes and `load` reads. `kind` names its class in the header."""

    kind: ClassVar[str]

    def __init__(self, vocabulary: Vocabulary, text: TextSettings) -> None:
        super().__init__()
        self.vocabulary = vocabulary.with_spelling(text.spelling)
        self.text = text
        self.speech = SpeechSettings()
        self._anchor: Tensor
        self.register_buffer("_anchor", torch.zeros(0), persistent=False)

    @property
    def device(self) -> torch.device:
        return self._anchor.device

    def state(self) -> tuple[dict[str, Any], dict[str, "Tensor | StoredModel"]]:
        """Return what is stored beside the vocabulary and text settings: JSON, and tensors or inner models."""
        raise NotImplementedError

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        """Invert `state`, on the CPU. Raise ValueError or KeyError if the parts do not fit together."""
        raise NotImplementedError


class LanguageModel(StoredModel):
    """A language model gives the probability of each next word. Get one from `load` or `adapt`.

    It is a `torch.nn.Module`. All scores are log10 probabilities, in tensors on the model's device. In their shapes, B
    is the size of the batch and V that of the vocabulary.

    Example:
        ```python
        model = ta.load("run")
        model.score(["turn left", "turn lift"])  # [2]
        best = model.next_word(["turn"])[0].argmax()
        print(model.vocabulary.words[best])
        ```

    Attributes:
        order: The length of the longest n-gram.
        vocabulary (Vocabulary): Its `words` are listed by id. Ids 0, 1 and 2 are `</s>`, `<s>` and `<unk>`.
    """

    order: int
    kept_part: "LanguageModel | None" = None
    """This is the back-off part that was given to the model, and is stored with it. `backoff_part` reads it."""

    def backoff_part(self) -> Any:
        """Return the `BackoffModel` that stands in for this model in a first pass. A back-off model is its own.

        It has this model's vocabulary, device, text settings and speech settings.
        """
        part = copy((self.kept_part or self._own_backoff_part()).to(self.device))
        part.vocabulary, part.text, part.speech = self.vocabulary, self.text, self.speech
        return part

    def with_backoff_part(self, part: "LanguageModel") -> "LanguageModel":
        """Return this model with `part`, a back-off model over the same vocabulary, as its back-off part."""
        model = copy(self)
        vars(model)["kept_part"] = part  # It is no submodule, since the copy shares those with this model.
        return model

    def _own_backoff_part(self) -> "LanguageModel":
        """Find or derive the back-off part of a model that keeps none."""
        raise InputError("This model has no back-off part for a first pass. Search with a back-off model instead.")

    def forward(self, tokens: Tensor) -> Tensor:
        """Return the score [T] of each of `tokens` [T].

        The tokens are int32 ids of sentences, one after another, that each start with `<s>`. A -1 in place of `<s>`
        starts a sentence without a history. Both score 0.
        """
        raise NotImplementedError

    def next_token(self, histories: Tensor) -> Tensor:
        """Return the scores [B, V] of all words after `histories` [B, order - 1] of ids, left-padded with -1."""
        raise NotImplementedError

    def start(self, batch_size: int) -> Tensor:
        """Return the states [B, order - 1] of `batch_size` hypotheses at the start of a sentence.

        A state is the last `order - 1` token ids, so you reorder a beam by indexing this plain tensor.
        """
        states = torch.full((batch_size, self.order - 1), -1, dtype=torch.int32, device=self.device)
        states[:, -1:] = BOS
        return states

    @torch.no_grad()
    def step(self, states: Tensor, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """Advance each hypothesis of a search by one token.

        Args:
            states: The states [B, order - 1] from `start` or the step before.
            tokens: The id [B] of the token that each hypothesis takes.

        Returns:
            The new states, and the scores [B, V] of the next token.
        """
        states = torch.cat([states, tokens[:, None].int()], 1)[:, 1:]
        return states, self.next_token(states)

    def token_ids(self, tokens: Sequence[str]) -> Tensor:
        """Return the ids [N] of tokens, such as a decoder's, as the vocabulary spells them. Others are `<unk>`."""
        return to_device(self.vocabulary.exact_ids(strings(list(tokens))), self.device).long()

    def batches(self, corpus: Corpus, bos: bool = True) -> Iterator[Tensor]:
        """Yield `corpus` as input [T] for `forward`, in pieces of whole sentences."""
        tokens = corpus.tokens(self.vocabulary)
        starts = corpus.bounds + 2 * np.arange(len(corpus.bounds))
        if not bos:
            tokens[starts[:-1]] = -1
        cuts = starts[np.searchsorted(starts, np.arange(0, len(tokens), SCORE_TOKENS))]
        for start, end in pairwise(np.unique(np.append(cuts, len(tokens)))):
            yield to_device(tokens[start:end], self.device)

    def over_batches(self, corpus: Corpus, function: Callable[[Tensor], T], bos: bool = True) -> Iterator[T]:
        """Apply `function` to each of `batches`, on all cores, and yield the results in order."""
        return tensor_map(function, self.batches(corpus, bos), threads_for(UNLIMITED, self.device))

    def score_corpus(self, corpus: Corpus, bos: bool = True, eos: bool = True) -> Tensor:
        """Return the score [S] of each sentence of `corpus`."""

        def totals(tokens: Tensor) -> Tensor:
            scores = self(tokens) if eos else self(tokens).masked_fill(tokens == EOS, 0)
            sentence = (tokens == (BOS if bos else -1)).cumsum(0) - 1
            return segment_sum(scores, sentence, int(sentence[-1]) + 1)

        return torch.cat([self._anchor, *self.over_batches(corpus, totals, bos)])

    def score(self, sentences: Sequence[str], bos: bool = True, eos: bool = True) -> Tensor:
        """Score whole sentences.

        Args:
            sentences: The sentences, which are read with the model's own text settings.
            bos: Whether each sentence is scored after `<s>`, the start of a sentence.
            eos: Whether `</s>`, the end of the sentence, is scored too.

        Returns:
            The total score [B] of each sentence.
        """
        return self.score_corpus(corpus_of_sentences(sentences, self.text), bos, eos)

    @torch.no_grad()
    def word_scores(self, sentences: Sequence[str], bos: bool = True, eos: bool = True) -> list[Tensor]:
        """Score each word of some sentences.

        Args:
            sentences: The sentences, which are read with the model's own text settings.
            bos: Whether each sentence is scored after `<s>`, the start of a sentence.
            eos: Whether `</s>`, the end of the sentence, is scored too.

        Returns:
            For each sentence, the score of each of its words, and then of `</s>` if `eos`.
        """
        corpus = corpus_of_sentences(sentences, self.text)
        scores = torch.cat([self._anchor, *self.over_batches(corpus, self, bos)])
        return [sentence[1:] if eos else sentence[1:-1] for sentence in scores.split((corpus.lengths + 2).tolist())]

    @torch.no_grad()
    def next_word(self, histories: Sequence[str], bos: bool = True) -> Tensor:
        """Score every word that could come next.

        Args:
            histories: The texts so far. One may be empty.
            bos: Whether each history starts a sentence.

        Returns:
            The scores [B, V] of `vocabulary.words` after each history.
        """
        corpus = corpus_of_sentences(histories, self.text)
        steps_back = np.arange(1 - self.order, 0)
        positions = corpus.lengths[:, None] + steps_back  # In each history, `<s>` stands at -1.
        ids = np.append(self.vocabulary.ids(corpus.words)[corpus.ids], -1)
        words = ids[np.where(positions >= 0, corpus.bounds[1:, None] + steps_back, -1)]
        return self.next_token(to_device(np.where((positions == -1) & bos, BOS, words).astype(np.int32), self.device))
