"""A trained max-ent model. Without classes it is exactly a back-off model."""

import math
from collections.abc import Sequence
from typing import Any, Self

import torch
from torch import Tensor, nn

from ..models.base import LanguageModel, StoredModel
from ..ngram.arpa_read import LOG_ZERO
from ..ngram.backoff import LOG_UNKNOWN, BackoffModel, aligned, index_from_state, index_state
from ..ngram.index import NgramIndex
from ..tensors.ops import narrow, spans, take
from ..text.settings import TextSettings
from ..text.vocabulary import BOS, UNK, Vocabulary
from .events import windows
from .features import Chain, Contexts
from .likelihood import Level

_DENSE_VALUES = 1 << 22


def _scores_and_normalisers(level: Level, weights: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """s of each stage, and log Z of its groups. With class histories Z is left to be found when scoring."""
    scores = level.tree.scores(weights, level.cap)
    totals = level.tree.normalisers([own.exp() for own in scores]) if len(level.chains) == 1 else []
    return scores, [narrow(total.log(), weights) for total in totals]


def backoff_model(level: Level, weights: Tensor, vocabulary: Vocabulary, text: TextSettings) -> BackoffModel:
    """P(w|h) = u(hw) / Z(h), with the back-off weight Z(h') / Z(h)."""
    chain, (scores, totals) = level.chains[0], _scores_and_normalisers(level, weights)
    index = chain.contexts.index
    probabilities, backoffs, keep = [weights.new_ones(1)], [], [index.word[0] >= 0]
    for n, (stage, own, total) in enumerate(zip(level.tree.stages, scores, totals, strict=True), 1):
        probabilities.append((own - take(total, stage.group)).exp())
        backoffs.append(weights.new_ones(index.size(n - 1)))
        if stage.group_suffix is not None:
            backoffs[-1].index_copy_(
                0, chain.group_keys[n - 1], (take(totals[n - 2], stage.group_suffix) - total).exp()
            )
        keep.append(torch.ones_like(index.word[n], dtype=torch.bool))
        if len(own) < index.size(n):
            rows = index.find(n, chain.keys[n - 1] // len(vocabulary), stage.outcome)
            keep[-1].fill_(False).index_fill_(0, rows.long(), True)
    if len(level.tree) < sum(map(index.size, index.orders)):
        index, old = index.select(keep)
        backoffs = list(map(take, backoffs, old))
    probabilities[1][BOS] = 0
    return BackoffModel.from_probabilities(vocabulary, text, index, probabilities, backoffs)


class ClassModel(LanguageModel):
    """P(w|h) is the product over the levels of P(class | parent class, h); the last level's classes are the words.

    Buffers, for level l, chain c (0: word histories, 1: class histories) and order n: `outcome_l` [V], `parent_l`,
    `key_l_c_n` and `group_key_l_c_n` as in `Chain`, `score_l_c` (s, through all orders) and `normaliser_l` (log Z).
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
        self._parents = [int(tensors[f"parent_{place}"].max()) + 1 for place in range(self.depth)]
        self.tensors = nn.Module()
        for name, values in tensors.items():
            self.tensors.register_buffer(name, values)

    @classmethod
    def of(cls, levels: Sequence[Level], weights: Sequence[Tensor], vocabulary: Vocabulary, text: TextSettings) -> Self:
        tensors: dict[str, Tensor] = {}
        order = len(levels[0].chains[0].keys)
        for place, (level, own) in enumerate(zip(levels, weights, strict=True)):
            scores, totals = _scores_and_normalisers(level, own)
            tensors |= {f"outcome_{place}": level.outcome_of, f"parent_{place}": level.chains[0].parents}
            tensors[f"normaliser_{place}"] = torch.cat([own[:0], *totals])
            for c, chain in enumerate(level.chains):
                tensors[f"score_{place}_{c}"] = torch.cat(scores[c * order : (c + 1) * order])
                for n in range(order):
                    tensors[f"key_{place}_{c}_{n + 1}"] = chain.keys[n]
                    tensors[f"group_key_{place}_{c}_{n + 1}"] = chain.group_keys[n]
        indexes = [chain.contexts.index.copy(max(order - 1, 1)) for chain in levels[0].chains]
        return cls(vocabulary, text, order, indexes, tensors)

    def _get(self, name: str, *numbers: int) -> Tensor:
        return self.tensors.get_buffer("_".join([name, *map(str, numbers)]))

    def _chains(self, place: int) -> list[Chain]:
        self._indexes = [index.to(self.device) for index in self._indexes]
        return [
            Chain(
                Contexts(index, self._get("outcome", 0) if c else None),
                self._get("parent", place),
                self._parents[place],
                *([self._get(name, place, c, n) for n in range(1, self.order + 1)] for name in ("key", "group_key")),
            )
            for c, index in enumerate(self._indexes if place == 0 else self._indexes[:1])
        ]

    def _distribution(self, place: int, histories: Tensor) -> Tensor:
        """log P [B, outcomes] of each outcome within its parent."""
        parents, total = self._get("parent", place).long(), self._anchor.new_zeros(1)
        for c, chain in enumerate(self._chains(place)):
            own = self._get("score", place, c).split([len(keys) for keys in chain.keys])
            scores = own[0].repeat(len(histories), 1)
            for n in range(2, self.order + 1):
                keys, least = chain.keys[n - 1], chain.contexts.rows(histories[:, 1 - n :]).long() * len(parents)
                first = torch.searchsorted(keys, least)
                rows, owner = spans(first, torch.searchsorted(keys, least + len(parents)) - first)
                scores[owner, take(keys, rows) % len(parents)] = take(own[n - 1], rows)
            total = total + scores
        sums = total.new_zeros(len(histories), self._parents[place]).index_add_(1, parents, total.exp())
        return total - sums.log().index_select(1, parents)

    def forward(self, tokens: Tensor) -> Tensor:
        histories, total = windows(tokens, self.order)[:, :-1], self._anchor.new_zeros(len(tokens))
        for place in range(self.depth):
            outcomes, chains = take(self._get("outcome", place), tokens.clamp(min=0)), self._chains(place)
            if len(chains) == 1:
                feature, group = chains[0].locate(histories, outcomes)
                total += take(self._get("score", place, 0), feature) - take(self._get("normaliser", place), group)
                continue
            step = max(1, _DENSE_VALUES // len(chains[0].parents))
            pieces = zip(histories.split(step), outcomes.long()[:, None].split(step), strict=True)
            total += torch.cat([self._distribution(place, own).gather(1, chosen)[:, 0] for own, chosen in pieces])
        total = (total / math.log(10)).masked_fill((tokens == BOS) | (tokens < 0), 0)
        return total.masked_fill(tokens == UNK, LOG_UNKNOWN) if self.vocabulary.closed else total

    def next_token(self, histories: Tensor) -> Tensor:
        own = (self._distribution(p, histories).index_select(1, self._get("outcome", p)) for p in range(self.depth))
        scores = sum(own, self._anchor.new_zeros(1)) / math.log(10)
        scores[:, BOS] = LOG_ZERO
        if self.vocabulary.closed:
            scores[:, UNK] = LOG_UNKNOWN
        return scores

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor | StoredModel]]:
        parts: dict[str, Tensor | StoredModel] = {f"model.{k}": v for k, v in self.tensors.state_dict().items()}
        for c, index in enumerate(self._indexes):
            parts |= {f"index{c}.{name}": values for name, values in index_state(index).items()}
        return {"order": self.order, "symbols": [index.vocabulary_size for index in self._indexes]}, parts

    @classmethod
    def from_state(
        cls, vocabulary: Vocabulary, text: TextSettings, header: dict[str, Any], parts: dict[str, Any]
    ) -> Self:
        def within(prefix: str) -> dict[str, Tensor]:
            return {name.removeprefix(prefix): values for name, values in parts.items() if name.startswith(prefix)}

        order = header["order"]
        aligned(parts["model.outcome_0"], len(vocabulary))
        indexes = [index_from_state(size, order - 1, within(f"index{c}.")) for c, size in enumerate(header["symbols"])]
        return cls(vocabulary, text, order, indexes, within("model."))
