"""This is the one scorer of fusion. It serves our search, and the logits processor for other people's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ...ngram.backoff import BackoffModel
from ...tensors.ops import take, to_device, true_rows, unique
from ...text.settings import TextSettings
from ...text.spoken.world.segments import is_written_unspaced
from ...text.terms import Term
from .options import FusionOptions
from .ratio import Place, Ratio
from .term_tokens import TermTokens
from .tokens import Tokens, token_rows
from .weight import weight_for

LIKELIEST = 24
"""So many of Whisper's likeliest tokens are scored for each hypothesis, beside those that are proposed."""

_HOPELESS = 22.0  # No token is scored that is so many nats below Whisper's best.
_SURE_END = math.log(0.5)
_OVERRUN_COST = 30.0
_LONGEST_LOOP = 12


class State(NamedTuple):
    """Hypotheses have a `place` in the word models, a `term` node, a hash of their `text` and a `half` letter.

    `recent` [K, N] has their last tokens, the latest first. `repeats` [K, N] says, for each distance from 1 to K, how
    many of the last tokens in a row equal the token so far before them.
    """

    place: Place
    term: Tensor
    text: Tensor
    half: Tensor
    recent: Tensor
    repeats: Tensor

    def select(self, rows: Tensor) -> "State":
        place = Place(*(column.index_select(-1, rows) for column in self.place))
        return State(place, *(column.index_select(-1, rows) for column in self[1:]))


class Candidates(NamedTuple):
    """A candidate adds its `token` [C] to the hypothesis in its `row` [C], which has a `gain` [C] and a `state`."""

    row: Tensor
    token: Tensor
    gain: Tensor
    state: State


class Fusion:
    """A fusion scores Whisper's tokens by the ratio of a model to its background, by terms, or by both.

    Text of the domain gains with every word, and Whisper repeats itself at little cost. So a phrase that is said again
    at once gains nothing, and nothing can gain enough to go on where Whisper is sure of the end.
    """

    def __init__(
        self,
        tokens: Tokens,
        model: BackoffModel | None,
        background: BackoffModel | None,
        terms: Sequence[Term],
        language: str,
    ) -> None:
        self.text = text = TextSettings(spoken=True, language=language, characters=is_written_unspaced(language))
        self.tokens, self.device, self.terms = tokens, tokens.device, TermTokens(terms, tokens, text)
        self._least_repeats = torch.arange(1, _LONGEST_LOOP + 1, device=self.device).clamp_(min=2)[:, None]
        self.ratio = Ratio(model, background, tokens, sorted(self.terms.words)) if model and background else None
        self.defaults = FusionOptions(weight=weight_for(self.ratio.entropy) if self.ratio else 0.0)

    def __bool__(self) -> bool:
        """Tell whether any token can gain or lose."""
        return self.ratio is not None or bool(self.terms.tree)

    def start(self, count: int) -> State:
        zeros = torch.zeros(count, dtype=torch.int64, device=self.device)
        place = self.ratio.start(count) if self.ratio else Place(zeros, zeros, zeros)
        by_distance = zeros.repeat(_LONGEST_LOOP, 1)
        return State(place, zeros + self.terms.tree.start, zeros, zeros, by_distance - 1, by_distance)

    def advance(self, state: State, tokens: Tensor, options: FusionOptions) -> tuple[State, Tensor]:
        """Add one of `tokens` [N] to each hypothesis, and return the new state and the gains [N]. -1 adds nothing."""
        tokens = torch.where(tokens < 0, self.tokens.start, tokens.clamp(max=self.tokens.start))  # Marks are alike.
        symbols, half = self.tokens.read(state.half, tokens)
        term, gains = self.terms.tree.advance(state.term, symbols)
        gains -= take(self.terms.tree.potential, term) * (tokens == self.tokens.end)
        gains *= options.term_bonus
        place = state.place
        if self.ratio:
            place, ratio = self.ratio.advance(place, tokens, symbols, options)
            gains += ratio
        is_text = tokens <= self.tokens.end
        repeats = torch.where(is_text, (state.repeats + 1) * (state.recent == tokens), state.repeats)
        recent = torch.where(is_text, torch.cat([tokens[None], state.recent[:-1]]), state.recent)
        gains = torch.where((repeats >= self._least_repeats).any(0), gains.clamp(max=0), gains)
        return State(place, term, self.tokens.hashed(state.text, tokens), half, recent, repeats), gains

    def replay(self, tokens: Tensor, options: FusionOptions) -> tuple[State, Tensor]:
        """Return the state after each row of `tokens` [N, T], which is padded with -1, and its summed gains [N]."""
        state, totals = self.start(len(tokens)), torch.zeros(len(tokens), device=self.device)
        for column in tokens.T:
            state, gains = self.advance(state, column, options)
            totals += gains
        return state, totals

    def gains_of(self, transcripts: Sequence[Sequence[int]], options: FusionOptions) -> list[float]:
        """Return what each whole transcript gains, given its tokens without the end."""
        rows = token_rows([[*tokens, self.tokens.end] for tokens in transcripts])
        return self.replay(to_device(rows, self.device), options)[1].tolist()

    def candidates(
        self, state: State, log_probs: Tensor, sounds: Tensor, likeliest: Tensor, options: FusionOptions
    ) -> Candidates:
        """Score the tokens that are worth it.

        `log_probs` [M, V] are Whisper's, `likeliest` [M, K] its best tokens, and `sounds` [N] each hypothesis's row.
        """
        size = log_probs.shape[1]
        starts = [self.terms.starts(log_probs, options.term_bonus)]
        if self.ratio:
            starts.append(self.ratio.starts(log_probs, options.weight or 0.0))
        proposed = take(torch.cat([likeliest, *starts], 1), sounds)
        going_on, rows = self.terms.continuations(state.term)
        by_row = torch.arange(len(sounds), device=self.device)[:, None] * size + proposed
        pairs = unique(torch.cat([by_row.flatten(), rows * size + going_on]))
        rows, tokens = pairs // size, pairs % size
        heard = take(sounds, rows)
        kept = true_rows(log_probs[heard, tokens] >= log_probs[heard, likeliest[heard, 0]] - _HOPELESS)
        rows, tokens = take(rows, kept), take(tokens, kept)
        following, gains = self.advance(state.select(rows), tokens, options)
        overruns = (log_probs[take(sounds, rows), self.tokens.end] > _SURE_END) & (tokens != self.tokens.end)
        return Candidates(rows, tokens, gains - _OVERRUN_COST * overruns, following)
