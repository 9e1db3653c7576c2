"""Whisper often hears a name but spells it in its own way, such as "Lewinhook" for "Leeuwenhoek".

The search misses those, since the term's spelling is too unlikely at its first token. So after the search, words that
sound like a term are replaced by it, and Whisper judges each replacement.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Indel
from rapidfuzz.process import cdist

from ...pretrained.whisper_steps import PrefixTree
from ..symbols import APOSTROPHE, SEPARATOR
from .beam import Ending, FusedSearch
from .scorer import Fusion
from .tokens import token_rows

_MOST_WORDS = 3
_LEAST_DOUBT = 0.3  # Real words are left alone unless Whisper has given them so many nats less than certainty.
_DOUBT_OF_MADE_UP = 1.2

# Likeness is from 0 to 1. A proposal's credit grows with it from here, by so many nats for the whole scale.
_NO_LIKENESS, _CREDIT, _CREDIT_IF_MADE_UP = 0.5, 9.0, 30.0
_FULL_VALUE = 0.6  # A term with a smaller share of the bonus, being short or one of very many, has less credit.
_LEAST_CREDIT, _SHARE_OF_BEST, _MOST_PROPOSALS = 1.2, 0.6, 10
_FOLLOWING_TOKENS = 2  # So many tokens after a replacement are judged with it.

_DIGRAPHS = re.compile("ph|th|sh|ch|qu|x|c(?=[eiy])|(?<=[a-z])h")
_SOUNDS_OF_DIGRAPHS = {"ph": "f", "th": "t", "sh": "s", "ch": "k", "qu": "kw", "x": "ks", "c": "s", "h": ""}
_CLOSE_SOUNDS = str.maketrans("eiouycqgzdbvm", "aaaaakkkstpfn")
_REPEATED = re.compile(r"(.)\1+")


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def _spaced(text: str) -> str:
    return text.lower().replace("-", " ")


def _sounds(letters: str) -> str:
    """Merge Latin letters that sound much alike. Other scripts stay as they are."""
    simple = _DIGRAPHS.sub(lambda match: _SOUNDS_OF_DIGRAPHS[match[0]], letters)
    return _REPEATED.sub(r"\1", simple.translate(_CLOSE_SOUNDS))


def _is_inflected(letters: str, other: str) -> bool:
    """Tell whether two words differ only by an ending, which Whisper hears well."""
    return letters != other and (letters.startswith(other) or other.startswith(letters))


class Proposal(NamedTuple):
    """A proposal puts a `way` to write a term in place of the tokens from `start` to `end` in a `window`'s text.

    It may lose `credit` nats, because Whisper is unused to the term's spelling.
    """

    window: int
    start: int
    end: int
    way: int
    credit: float

    def overlaps(self, other: "Proposal") -> bool:
        return self.window == other.window and self.start < other.end and other.start < self.end


class _Word(NamedTuple):
    """A word has the tokens from `start` to `end`. It `is_joined` if only a space or a hyphen stands before it."""

    start: int
    end: int
    text: str
    is_joined: bool


class NearMisses:
    """This proposes terms for the words of transcripts, and takes those that score better."""

    def __init__(self, fusion: Fusion) -> None:
        self._fusion, self._tokens, self._terms = fusion, fusion.tokens, fusion.terms
        self._letters = list(map(_letters, self._terms.ways))
        self._sounds, self._term_letters = list(map(_sounds, self._letters)), set(self._letters)
        self._trust = np.minimum(self._terms.values / _FULL_VALUE, 1) ** 2

    def _words(self, tokens: Sequence[int]) -> list[_Word]:
        """Cut a transcript's tokens into words. Punctuation, digits and what follows an apostrophe are left out."""
        symbols = self._tokens.symbol_rows[list(tokens)]
        last = symbols[np.arange(len(tokens)), np.count_nonzero(symbols, axis=1) - 1]
        starts = np.isin(symbols[:, 0], (SEPARATOR, APOSTROPHE)) | np.append(True, last == SEPARATOR)[:-1]
        words, is_joined = [], False
        for start, end in pairwise([*np.flatnonzero(starts).tolist(), len(tokens)]):
            if (text := self._tokens.text(tokens[start:end])) != "-":
                if is_word := text[:1].isalpha():
                    words.append(_Word(start, end, text, is_joined))
                is_joined = is_word
        return words

    def _are_made_up(self, words: Sequence[_Word], ending: Ending) -> list[bool]:
        """Tell for each word whether Whisper has pieced it together in doubt, and any model lacks it."""
        in_doubt = np.array(
            [end - start > 1 and sum(ending.log_probs[start:end]) < -_DOUBT_OF_MADE_UP for start, end, _, _ in words],
            bool,
        )
        if self._fusion.ratio:
            in_doubt &= ~self._fusion.ratio.tree.knows([word.text for word in words])
        return in_doubt.tolist()

    def _suspects(self, ending: Ending) -> Iterator[tuple[int, int, str, bool]]:
        """Yield the start, end and letters of each doubtful run of a few words, and whether one of them is made up."""
        words = self._words(ending.tokens)
        made_up = self._are_made_up(words, ending)
        runs = [
            range(first, first + size)
            for size in range(1, _MOST_WORDS + 1)
            for first in range(len(words) - size + 1)
            if all(word.is_joined for word in words[first + 1 : first + size])
        ]
        letters = [_letters("".join(words[place].text for place in run)) for run in runs]
        in_terms = {
            place for run, text in zip(runs, letters, strict=True) if text in self._term_letters for place in run
        }
        for run, text in zip(runs, letters, strict=True):
            start, end, is_made_up = words[run[0]].start, words[run[-1]].end, any(made_up[run.start : run.stop])
            # A term that is only cut up otherwise, such as "Py Torch", is a suspect too.
            is_free = text in self._term_letters or in_terms.isdisjoint(run)
            if is_free and (is_made_up or sum(ending.log_probs[start:end]) < -_LEAST_DOUBT):
                yield start, end, text, is_made_up

    def _proposals(self, window: int, ending: Ending) -> list[Proposal]:
        if not (suspects := list(self._suspects(ending))):
            return []
        starts, ends, letters, made_up = zip(*suspects, strict=True)
        likeness = cdist(letters, self._letters, scorer=Indel.normalized_similarity)
        likeness += cdist(list(map(_sounds, letters)), self._sounds, scorer=Indel.normalized_similarity)
        slopes = np.where(made_up, _CREDIT_IF_MADE_UP, _CREDIT)[:, None]
        credits = (likeness / 2 - _NO_LIKENESS) * slopes * self._trust
        is_close = (credits >= _LEAST_CREDIT) & (credits >= _SHARE_OF_BEST * credits.max(1, keepdims=True))
        proposals = []
        for place, way in np.argwhere(is_close).tolist():
            start, end, written = starts[place], ends[place], self._terms.ways[way]
            is_written = _spaced(self._tokens.text(ending.tokens[start:end])) == _spaced(written)
            if not is_written and not _is_inflected(letters[place], self._letters[way]):
                proposals.append(Proposal(window, start, end, way, float(credits[place, way])))
        return sorted(proposals, key=lambda one: -one.credit)[:_MOST_PROPOSALS]

    def _length_with(self, ending: Ending, proposal: Proposal) -> int:
        """Return the number of the transcript's tokens once the proposal is made."""
        return len(ending.tokens) + len(self._terms.tokens[proposal.way]) - (proposal.end - proposal.start)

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
        """Return the transcript with a proposal made. Its score stays."""
        way = self._terms.tokens[proposal.way]
        end_of_judged = proposal.end + len(heard) - len(way)
        log_probs = (*ending.log_probs[: proposal.start], *heard.tolist(), *ending.log_probs[end_of_judged:])
        tokens = (*ending.tokens[: proposal.start], *way, *ending.tokens[proposal.end :])
        return Ending(ending.score, tokens, log_probs)

    def added_to(self, lists: Sequence[list[Ending]], search: FusedSearch) -> list[list[Ending]]:
        """Return each window's list, headed by its best transcript with the near misses mended, if it has any."""
        best, options = [endings[0] for endings in lists], search.options
        proposals = [one for window, ending in enumerate(best) for one in self._proposals(window, ending)]
        # The decoder has no positions beyond the search's limit, which a transcript that loops has reached.
        proposals = [one for one in proposals if self._length_with(best[one.window], one) < search.most_steps]
        if not proposals:
            return list(lists)
        heard = self._heard(search.tree, search.starts, best, proposals)
        changed = [self._replaced(best[one.window], one, row) for one, row in zip(proposals, heard, strict=True)]
        gains = self._fusion.gains_of([ending.tokens for ending in [*best, *changed]], options)
        totals = [sum(ending.log_probs) + gain for ending, gain in zip([*best, *changed], gains, strict=True)]
        margins = [
            total + one.credit - totals[one.window] for one, total in zip(proposals, totals[len(best) :], strict=True)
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
