"""Whisper often hears a name but spells it in its own way, such as "Lewinhook" for "Leeuwenhoek".

The search misses those, since the term's spelling is too unlikely at its first token. So after the search, words that
sound like a term are replaced by it, and Whisper judges each replacement.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Indel
from rapidfuzz.process import cdist

from ...pretrained.whisper_steps import PrefixTree
from ..symbols import APOSTROPHE, SEPARATOR
from .beam import Ending, FusedSearch
from .options import FusionOptions
from .scorer import Fusion
from .tokens import token_rows

_MOST_WORDS = 3
_LEAST_LIKENESS = 0.55
_LEAST_DOUBT = 0.3  # Words that the model knows are left alone if Whisper gave them up to so many nats less than all.
_MOST_PROPOSALS = 12
_FOLLOWING_TOKENS = 2  # So many tokens after a replacement are judged with it.

_DIGRAPHS = re.compile("ph|th|sh|ch|qu|x|c(?=[eiy])|(?<=[a-z])h")
_SOUNDS_OF_DIGRAPHS = {"ph": "f", "th": "t", "sh": "s", "ch": "k", "qu": "kw", "x": "ks", "c": "s", "h": ""}
_CLOSE_SOUNDS = str.maketrans("eiouycqgzdbvm", "aaaaakkkstpfn")
_REPEATED = re.compile(r"(.)\1+")


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def _sounds(letters: str) -> str:
    """Merge Latin letters that sound much alike. Other scripts stay as they are."""
    simple = _DIGRAPHS.sub(lambda match: _SOUNDS_OF_DIGRAPHS[match[0]], letters)
    return _REPEATED.sub(r"\1", simple.translate(_CLOSE_SOUNDS))


class Proposal(NamedTuple):
    """A proposal puts a `way` to write a term in place of the tokens from `start` to `end` in a `window`'s text."""

    window: int
    start: int
    end: int
    way: int
    likeness: float
    is_unknown: bool

    def overlaps(self, other: "Proposal") -> bool:
        return self.window == other.window and self.start < other.end and other.start < self.end


class NearMisses:
    """This proposes terms for the words of transcripts, and takes those that score better."""

    def __init__(self, fusion: Fusion) -> None:
        self._fusion, self._tokens, self._terms = fusion, fusion.tokens, fusion.terms
        self._letters = list(map(_letters, self._terms.ways))
        self._sounds, self._is_term = list(map(_sounds, self._letters)), set(self._letters)

    def _spans(self, tokens: Sequence[int]) -> Iterator[tuple[int, int]]:
        """Yield the start and end of each run of a few words without punctuation."""
        texts = [self._tokens.texts[token] for token in tokens]
        first = self._tokens.symbol_rows[[*tokens, self._tokens.end], 0]
        edges = np.flatnonzero((first == SEPARATOR) | (first == APOSTROPHE) | (np.arange(len(first)) == 0)).tolist()
        for place, start in enumerate(edges[:-1]):
            if texts[start].strip()[:1].isalpha() or not texts[start].strip():
                for end in edges[place + 1 : place + 2 * _MOST_WORDS]:
                    text = self._tokens.text(tokens[start:end])
                    if text.count(" ") >= _MOST_WORDS or re.search(r"[^\w\s'’-]", text):
                        break
                    if text[-1:].isalnum() and not texts[start].startswith("-") and texts[end : end + 1] != ["-"]:
                        yield start, end

    def _proposals(self, window: int, ending: Ending) -> list[Proposal]:
        spans = list(self._spans(ending.tokens))
        texts = [self._tokens.text(ending.tokens[start:end]) for start, end in spans]
        words = [re.findall(r"\w+", text) for text in texts]
        distinct = sorted({word for row in words for word in row})
        unknown = set(np.array(distinct)[~self._fusion.ratio.tree.knows(distinct)]) if self._fusion.ratio else set()
        letters = list(map(_letters, texts))
        if not spans:
            return []
        likeness = cdist(letters, self._letters, scorer=Indel.normalized_similarity)
        likeness += cdist(list(map(_sounds, letters)), self._sounds, scorer=Indel.normalized_similarity)
        likeness *= (self._terms.values > 0) / 2
        proposals = []
        for place, way in zip(
            *np.nonzero(likeness >= np.maximum(likeness.max(1, keepdims=True) - 0.1, _LEAST_LIKENESS)), strict=True
        ):
            (start, end), is_unknown = spans[place], not unknown.isdisjoint(words[place])
            is_doubtful = is_unknown or sum(ending.log_probs[start:end]) < -_LEAST_DOUBT
            if is_doubtful and letters[place] not in self._is_term:
                proposals.append(Proposal(window, start, end, int(way), float(likeness[place, way]), is_unknown))
        return sorted(proposals, key=lambda one: -one.likeness - 0.2 * one.is_unknown)[:_MOST_PROPOSALS]

    def _heard(
        self, tree: PrefixTree, starts: np.ndarray, endings: Sequence[Ending], proposals: Sequence[Proposal]
    ) -> list[np.ndarray]:
        """Return Whisper's log probabilities of each proposal's tokens, and of the few that follow them."""
        before = token_rows([endings[one.window].tokens[: one.start] for one in proposals])
        judged = token_rows(
            [
                [
                    *self._terms.tokens[one.way],
                    *[*endings[one.window].tokens, self._tokens.end][one.end :][:_FOLLOWING_TOKENS],
                ]
                for one in proposals
            ]
        )
        is_token = judged >= 0
        parents = tree.paths(starts[[one.window for one in proposals]], before)[:, -1]
        nodes = tree.paths(parents, np.where(is_token[:, 1:], judged[:, :-1], -1))
        return np.split(tree.token_log_probs(nodes[is_token], judged[is_token]), is_token.sum(1).cumsum()[:-1])

    def _replaced(self, ending: Ending, proposal: Proposal, heard: np.ndarray) -> Ending:
        """Return the transcript with a proposal made, and with Whisper's part of its score changed."""
        way = self._terms.tokens[proposal.way]
        end_of_judged = proposal.end + len(heard) - len(way)
        log_probs = (*ending.log_probs[: proposal.start], *heard.tolist(), *ending.log_probs[end_of_judged:])
        tokens = (*ending.tokens[: proposal.start], *way, *ending.tokens[proposal.end :])
        return Ending(ending.score + sum(log_probs) - sum(ending.log_probs), tokens, log_probs)

    def _credit(self, proposal: Proposal, options: FusionOptions) -> float:
        """Return the nats that a proposal may lose, because Whisper is unused to the term's spelling."""
        return float(self._terms.values[proposal.way]) * max(proposal.likeness - 0.55, 0) * 20

    def added_to(self, lists: Sequence[list[Ending]], search: FusedSearch) -> list[list[Ending]]:
        """Return each window's list, headed by its best transcript with the near misses mended, if it has any."""
        best, options = [endings[0] for endings in lists], search.options
        proposals = [one for window, ending in enumerate(best) for one in self._proposals(window, ending)]
        if not proposals:
            return list(lists)
        heard = self._heard(search.tree, search.starts, best, proposals)
        changed = [self._replaced(best[one.window], one, row) for one, row in zip(proposals, heard, strict=True)]
        gains = self._fusion.gains_of([ending.tokens for ending in changed], options)
        margins = [
            sum(ending.log_probs) + gain + self._credit(one, options) - best[one.window].score
            for one, ending, gain in zip(proposals, changed, gains, strict=True)
        ]
        taken: list[int] = []
        for place in sorted(
            (place for place, margin in enumerate(margins) if margin > 0), key=lambda place: -margins[place]
        ):
            if not any(proposals[place].overlaps(proposals[other]) for other in taken):
                taken.append(place)
        mended = list(best)
        for place in sorted(taken, key=lambda place: -proposals[place].start):  # Later ones first keep the places true.
            earlier = mended[proposals[place].window]
            ending = self._replaced(earlier, proposals[place], heard[place])
            mended[proposals[place].window] = ending._replace(score=earlier.score + margins[place])
        return [row if first is row[0] else [first, *row] for first, row in zip(mended, lists, strict=True)]
