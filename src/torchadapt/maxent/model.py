"""This module turns trained weights into a language model. Without classes that is exactly a back-off model."""

import math
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot, pad

from ..models.base import LanguageModel, StoredModel
from ..ngram.arpa_read import LOG_ZERO
from ..ngram.backoff import LOG_UNKNOWN, BackoffModel, aligned, index_from_state, index_state
from ..ngram.index import Block, NgramIndex
from ..ngram.normalise import fit_backoff
from ..tensors.ops import changes, narrow, take
from ..text.settings import TextSettings
from ..text.vocabulary import BOS, UNK, Vocabulary
from .events import windows
from .features import Chain, Contexts
from .likelihood import Level

_DENSE_VALUES = 1 << 22  # With class histories, about so many scores are held at a time.


def _scores_and_normalisers(level: Level, weights: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Return each tier's scores and log Z of its groups. With class histories, Z is left to be found when scoring."""
    scores = level.tree.scores(weights, level.cap)
    totals = level.tree.normalisers([score.exp() for score in scores]) if len(level.chains) == 1 else []
    return scores, [narrow(total.log(), weights) for total in totals]


def backoff_model(level: Level, weights: Tensor, vocabulary: Vocabulary, text: TextSettings) -> BackoffModel:
    """Return the back-off model that equals a model without classes under `weights` [features].

    With u as exp of a score, P(w|h) = u(hw) / Z(h), and the back-off weight is Z(h') / Z(h).
    """
    chain, (scores, log_totals) = level.chains[0], _scores_and_normalisers(level, weights)
    index = chain.contexts.index
    probabilities, backoffs, keep = [weights.new_ones(1)], [], [index.word[0] >= 0]
    for n, (tier, score, log_total) in enumerate(zip(level.tree.tiers, scores, log_totals, strict=True), 1):
        probabilities.append((score - take(log_total, tier.group)).exp())
        backoffs.append(weights.new_ones(index.size(n - 1)))
        if tier.group_suffix is not None:
            backoffs[-1].index_copy_(
                0, chain.group_keys[n - 1], (take(log_totals[n - 2], tier.group_suffix) - log_total).exp()
            )
        keep.append(torch.ones_like(index.word[n], dtype=torch.bool))
        if len(score) < index.size(n):  # A cut-off has left some n-grams without a feature.
            rows = index.find(n, chain.keys[n - 1] // len(vocabulary), tier.outcome)
            keep[-1].fill_(False).index_fill_(0, rows.long(), True)
    if len(level.tree) < sum(map(index.size, index.orders)):
        index, old_rows = index.select(keep)
        backoffs = list(map(take, backoffs, old_rows))
    probabilities[1][BOS] = 0
    return BackoffModel.from_probabilities(vocabulary, text, index, probabilities, backoffs)


class ClassModel(LanguageModel):
    """P(w|h) is the product over the levels of P(class | parent class, h); the last level's classes are the words.

    The buffers are named by level l, chain c (0 for word histories, 1 for class histories) and order n. `outcome_l` [V]
    is as in `Level`, and `parent_l`, `key_l_c_n` and `group_key_l_c_n` are as in `Chain`. `score_l_c` holds the scores
    of the features and `normaliser_l` holds log Z of the groups, both through all orders.
    """

    kind = "class_maxent"

    def __init__(
        self,
        vocabulary: Vocabulary,
        text: TextSettings,
        order: int,
        indexes: Sequence[NgramIndex],
        tensors: dict[str, Tensor],
    ) -> None:
        super().__init__(vocabulary, text)
        self.order, self._indexes = order, list(indexes)
        self._anchor = self._anchor.to(indexes[0].device)
        self.depth = sum(name.startswith("outcome_") for name in tensors)
        self._num_parents = [int(tensors[f"parent_{level}"].max()) + 1 for level in range(self.depth)]
        self.tensors = nn.Module()
        for name, values in tensors.items():
            self.tensors.register_buffer(name, values)

    @classmethod
    def of(cls, levels: Sequence[Level], weights: Sequence[Tensor], vocabulary: Vocabulary, text: TextSettings) -> Self:
        """Build the model from `levels` and the trained `weights` [features] of each."""
        tensors: dict[str, Tensor] = {}
        order = len(levels[0].chains[0].keys)
        for place, (level, level_weights) in enumerate(zip(levels, weights, strict=True)):
            scores, log_totals = _scores_and_normalisers(level, level_weights)
            tensors |= {f"outcome_{place}": level.outcome_of, f"parent_{place}": level.chains[0].parents}
            tensors[f"normaliser_{place}"] = torch.cat([level_weights[:0], *log_totals])
            for chain_number, chain in enumerate(level.chains):
                tensors[f"score_{place}_{chain_number}"] = torch.cat(scores[chain_number * order :][:order])
                for n in range(order):
                    tensors[f"key_{place}_{chain_number}_{n + 1}"] = chain.keys[n]
                    tensors[f"group_key_{place}_{chain_number}_{n + 1}"] = chain.group_keys[n]
        indexes = [chain.contexts.index.copy(max(order - 1, 1)) for chain in levels[0].chains]
        return cls(vocabulary, text, order, indexes, tensors)

    def _buffer(self, name: str, *numbers: int) -> Tensor:
        return self.tensors.get_buffer("_".join([name, *map(str, numbers)]))

    def _chains(self, level: int) -> list[Chain]:
        """Return the chains of `level` on the model's device. Only the first level can have class histories."""
        self._indexes = [index.to(self.device) for index in self._indexes]
        return [
            Chain(
                Contexts(index, self._buffer("outcome", 0) if chain_number else None),
                self._buffer("parent", level),
                self._num_parents[level],
                [self._buffer("key", level, chain_number, n) for n in range(1, self.order + 1)],
                [self._buffer("group_key", level, chain_number, n) for n in range(1, self.order + 1)],
            )
            for chain_number, index in enumerate(self._indexes if level == 0 else self._indexes[:1])
        ]

    def _distribution(self, level: int, histories: Tensor) -> Tensor:
        """Return log P [B, outcomes] of each outcome of `level` within its parent, after `histories` [B, order - 1]."""
        parents, total = self._buffer("parent", level).long(), self._anchor.new_zeros(1)
        for chain_number, chain in enumerate(self._chains(level)):
            total = total + chain.longest(chain.keys, self._buffer("score", level, chain_number), histories)
        sums = total.new_zeros(len(histories), self._num_parents[level]).index_add_(1, parents, total.exp())
        return total - sums.log().index_select(1, parents)

    def _chosen(self, level: int, histories: Tensor, outcomes: Tensor) -> Tensor:
        """Return log P [B] of `outcomes` [B]. Neighbours with the same history share one distribution."""
        is_new = changes(*histories.T)
        return self._distribution(level, histories[is_new])[is_new.cumsum(0) - 1, outcomes]

    def forward(self, tokens: Tensor) -> Tensor:
        return self._scores(windows(tokens, self.order)[:, :-1], tokens)

    def _scores(self, histories: Tensor, tokens: Tensor) -> Tensor:
        """Return the score [T] of each of `tokens` [T] after its history in `histories` [T, order - 1]."""
        total = self._anchor.new_zeros(len(tokens))
        for level in range(self.depth):
            outcomes, chains = take(self._buffer("outcome", level), tokens.clamp(min=0)), self._chains(level)
            if len(chains) == 1:
                feature, group = chains[0].locate(histories, outcomes)
                total += take(self._buffer("score", level, 0), feature) - take(self._buffer("normaliser", level), group)
            else:
                step = max(1, _DENSE_VALUES // len(chains[0].parents))
                batches = zip(histories.split(step), outcomes.long().split(step), strict=True)
                total += torch.cat([self._chosen(level, batch, chosen) for batch, chosen in batches])
        total = (total / math.log(10)).masked_fill((tokens == BOS) | (tokens < 0), 0)
        return total.masked_fill(tokens == UNK, LOG_UNKNOWN) if self.vocabulary.closed else total

    def next_token(self, histories: Tensor) -> Tensor:
        by_level = (
            self._distribution(level, histories).index_select(1, self._buffer("outcome", level))
            for level in range(self.depth)
        )
        scores = sum(by_level, self._anchor.new_zeros(1)) / math.log(10)
        scores[:, BOS] = LOG_ZERO
        if self.vocabulary.closed:
            scores[:, UNK] = LOG_UNKNOWN
        return scores

    @property
    def word_classes(self) -> Tensor:
        """This is the finest class [V] of each word."""
        return self._buffer("parent", self.depth - 1)

    def class_factors(self, histories: Tensor) -> Tensor:
        """Return P(c|h) / Z(h, c) [B, finest classes] after `histories` [B, order - 1].

        P(w|h) is this factor of the word's class, times exp of the score of its longest feature in `word_features`.
        """
        probabilities = self._anchor.new_ones(len(histories), 1)
        for level in range(self.depth - 1):
            scores = [
                chain.longest(chain.keys, self._buffer("score", level, chain_number), histories)
                for chain_number, chain in enumerate(self._chains(level))
            ]
            strengths = sum(scores[1:], scores[0]).exp_()
            # With a few dozen parents, products with this matrix are faster than sums and gathers by column.
            membership = one_hot(self._buffer("parent", level).long(), self._num_parents[level]).float()
            probabilities = strengths.mul_(probabilities / (strengths @ membership) @ membership.T)
        chain = self._chains(self.depth - 1)[0]
        normalisers = chain.longest(chain.group_keys, self._buffer("normaliser", self.depth - 1), histories)
        return probabilities.div_(normalisers.exp_())

    def word_features(self, n: int) -> tuple[NgramIndex, Tensor, Tensor]:
        """Return the index of histories, and the sorted keys and the scores of the features of words of order n."""
        chain = self._chains(self.depth - 1)[0]
        scores = self._buffer("score", self.depth - 1, 0).split([len(keys) for keys in chain.keys])
        return chain.contexts.index, chain.keys[n - 1], scores[n - 1]

    @torch.no_grad()
    def _own_backoff_part(self) -> BackoffModel:
        """Give each n-gram that is a feature its probability under this model, and let all others back off."""
        chain, size = self._chains(self.depth - 1)[0], len(self.vocabulary)
        index = chain.contexts.index.copy(self.order - 1)
        if self.order > 1:
            index.append(chain.keys[-1] // size, chain.keys[-1] % size)
        probabilities, backoffs = [self._anchor.new_ones(1)], [self._anchor.new_ones(1)]
        for n in index.orders:

            def of_block(block: Block, n: int = n) -> tuple[Tensor, ...]:
                ngrams = pad(index.ngrams(n, block.rows), (self.order - n, 0), value=-1)
                words = ngrams[:, -1]
                listed = (10 ** self._scores(ngrams[:, :-1], words)).masked_fill(words == BOS, 0)
                if n == 1:
                    return listed, backoffs[0]
                return fit_backoff(block, listed, take(probabilities[n - 1], index.suffix(n)[block.rows]))

            index.suffix(n)  # The threads of `blockwise` share it.
            probability, backoff = index.blockwise(n, of_block)
            probabilities.append(probability)
            backoffs[n - 1 :] = [backoff]
        return BackoffModel.from_probabilities(self.vocabulary, self.text, index, probabilities, backoffs)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        parts: dict[str, Tensor | StoredModel] = {
            f"model.{name}": values for name, values in self.tensors.state_dict().items()
        }
        for chain_number, index in enumerate(self._indexes):
            parts |= {f"index{chain_number}.{name}": values for name, values in index_state(index).items()}
        return {"order": self.order, "symbols": [index.vocabulary_size for index in self._indexes]}, parts

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        def within(prefix: str) -> dict[str, Tensor]:
            return {name.removeprefix(prefix): values for name, values in parts.items() if name.startswith(prefix)}

        order = header["order"]
        aligned(parts["model.outcome_0"], len(vocabulary))
        indexes = [
            index_from_state(size, order - 1, within(f"index{chain_number}."))
            for chain_number, size in enumerate(header["symbols"])
        ]
        return cls(vocabulary, text, order, indexes, within("model."))
