"""This is fusion as a logits processor, for people who call Whisper's `generate` themselves."""

import torch
from torch import Tensor

from ...base.errors import require
from .options import FusionOptions
from .scorer import LIKELIEST, Fusion, State


class FusionProcessor:
    """This adds the gains of fusion to the scores of Whisper's next token. One instance serves any number of calls."""

    def __init__(self, fusion: Fusion, options: FusionOptions) -> None:
        self._fusion, self.options = fusion, options
        self._last: tuple[Tensor, State] | None = None

    def _transcripts(self, input_ids: Tensor) -> Tensor:
        """Return the tokens [N, T] with -1 for all up to the start of the transcript, such as a prompt."""
        starts = (input_ids == self._fusion.tokens.start).cumsum(1)
        return input_ids.masked_fill(starts < starts[:, -1:], -1)

    def _state(self, tokens: Tensor) -> State:
        """Go on from the last call if each row extends one of its rows, as beams do in any order. Else start anew."""
        if self._last is not None and self._last[0].shape[1] == tokens.shape[1] - 1:
            extends, rows = (tokens[:, None, :-1] == self._last[0]).all(2).int().max(1)
            if extends.all():
                return self._fusion.advance(self._last[1].select(rows), tokens[:, -1], self.options)[0]
        # English-only models number their tokens otherwise, so a wrong tokeniser would score other words unnoticed.
        require(
            bool((tokens == self._fusion.tokens.start).any()),
            "The tokenizer given to fusion does not fit this model. Load both from the same name.",
        )
        return self._fusion.replay(tokens[:, (tokens >= 0).any(0)], self.options)[0]

    @torch.no_grad()
    def __call__(self, input_ids: Tensor, scores: Tensor) -> Tensor:
        """Return the `scores` [N, V] of the tokens that may follow `input_ids` [N, T], with their gains."""
        device = self._fusion.device
        tokens, log_probs = self._transcripts(input_ids.to(device)), scores.to(device).float().log_softmax(1)
        log_probs.masked_fill_(log_probs.isnan(), -torch.inf)  # Another processor may have left a row no token.
        state = self._state(tokens)
        self._last = tokens, state
        likeliest = log_probs.topk(min(LIKELIEST, scores.shape[1])).indices
        tried = self._fusion.candidates(
            state, log_probs, torch.arange(len(tokens), device=device), likeliest, self.options
        )
        # A token that was not scored must not overtake those that were.
        least = log_probs.new_zeros(len(tokens)).scatter_reduce_(0, tried.row, tried.gain, "amin")
        added = least[:, None].repeat(1, scores.shape[1]).index_put_((tried.row, tried.token), tried.gain)
        return scores + added.to(scores)
