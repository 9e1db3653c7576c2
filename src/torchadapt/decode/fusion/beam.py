"""These are the beam searches of Whisper's text. Any number of them go through a batch of windows in step.

The plain search is that of Transformers. The fused one adds gains to its scores, and proposes further tokens.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...pretrained.whisper_steps import PrefixTree
from ...tensors.ops import to_device, to_numpy
from .options import FusionOptions
from .scorer import LIKELIEST, Fusion

_WIDTH = 12.0  # The fused search drops what is so many nats behind, unless lists are asked for.
_MOST_GROWTH, _SPARE_TOKENS = 1.5, 16  # It ends so much later than the plain search at the latest.


class Sounds(NamedTuple):
    """These are Whisper's `log_probs` [M, V] after the prefixes of a step, and its `likeliest` tokens [M, K]."""

    log_probs: Tensor
    likeliest: Tensor


def merit(scores: Any, length: int) -> Any:
    """Return what ranks transcripts of `length` tokens with these summed `scores`.

    A loss counts per token, as in Transformers, and a gain counts whole. Otherwise it would pay to stop early.
    """
    return np.where(scores < 0, scores / length, scores)


class Ending(NamedTuple):
    """A transcript has a summed `score`, and `tokens`. Whisper gave `log_probs` to them and to the end."""

    score: float
    tokens: tuple[int, ...]
    log_probs: tuple[float, ...]

    @property
    def merit(self) -> float:
        return float(merit(self.score, len(self.log_probs)))


def best_first(endings: Iterable[Ending]) -> list[Ending]:
    return sorted(endings, key=lambda ending: -ending.merit)


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Return each row's place among those of its group. The `groups` are sorted."""
    return np.arange(len(groups)) - groups.searchsorted(groups)


class PlainSearch:
    """This is Whisper alone. The live hypotheses are rows, sorted by `window`, each at its `node` of the tree.

    Each window is searched from its node in `starts`. It has taken `steps` so far, and ends after `most_steps`.
    """

    def __init__(self, tree: PrefixTree, starts: np.ndarray, end: int, beams: int) -> None:
        self.tree, self.end, self.beams, self.window, self.node = tree, end, beams, np.arange(len(starts)), starts
        self.starts = starts
        self.endings: list[list[Ending]] = [[] for _ in starts]
        self.steps = np.zeros(len(starts), int)
        self.most_steps = tree.longest - 1 - int(tree.depth[starts[0]])
        self._score, self._best_ended = np.zeros(len(starts)), np.full((len(starts), beams), -np.inf)
        self._tokens, self._log_probs = np.zeros((len(starts), 0), int), np.zeros((len(starts), 0))

    def _candidates(self, sounds: Sounds, heard: Tensor) -> tuple[Tensor, Tensor, np.ndarray | float]:
        """Return the rows [C] of the hypotheses to extend, the tokens [C], and their gains."""
        tokens = sounds.likeliest[heard, : 2 * self.beams]
        return torch.arange(len(heard), device=heard.device).repeat_interleave(tokens.shape[1]), tokens.flatten(), 0.0

    def _distinct(self, order: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """Return those of the candidates, which come best first in each window, that may take a place in the beam."""
        return order

    def _is_promising(self, windows: np.ndarray, scores: np.ndarray, step: int) -> np.ndarray:
        """Tell which hypotheses go on. A window is done when its best cannot displace any of those that have ended."""
        return merit(scores[windows.searchsorted(windows)], step) > self._best_ended[windows, 0]

    def _keep(self, candidates: np.ndarray) -> None:
        """Note which of the step's candidates are the new hypotheses. The plain search has no state to keep."""

    def step(self, sounds: Sounds, heard: Tensor) -> None:
        """Extend the hypotheses, whose rows of `sounds` are `heard` [N], by one token."""
        rows_on_device, tokens_on_device, gains = self._candidates(sounds, heard)
        log_probs = to_numpy(sounds.log_probs[heard[rows_on_device], tokens_on_device])
        rows, tokens, step = to_numpy(rows_on_device), to_numpy(tokens_on_device), self._tokens.shape[1] + 1
        scores, windows = self._score[rows] + log_probs + gains, self.window[rows]
        order = self._distinct(np.lexsort((-scores, windows)), windows)
        ends = (tokens[order] == self.end) | (step >= self.most_steps)
        for ended in order[ends & (_ranks(windows[order]) < self.beams)]:
            row, window, score = rows[ended], windows[ended], scores[ended]
            history = tuple(self._tokens[row].tolist()), (*self._log_probs[row].tolist(), float(log_probs[ended]))
            self.endings[window].append(Ending(float(score), *history))
            self._best_ended[window] = np.sort(np.append(self._best_ended[window], merit(score, step)))[1:]
        self.steps[self.window] = step
        kept = order[~ends]
        kept = kept[_ranks(windows[kept]) < self.beams]
        kept = kept[self._is_promising(windows[kept], scores[kept], step)]
        self._keep(kept)
        self.node = self.tree.children(self.node[rows[kept]], tokens[kept])
        self.window, self._score = windows[kept], scores[kept]
        self._tokens = np.column_stack([self._tokens[rows[kept]], tokens[kept]])
        self._log_probs = np.column_stack([self._log_probs[rows[kept]], log_probs[kept]])

    def results(self) -> list[list[Ending]]:
        """Return each window's transcripts, the best first."""
        return list(map(best_first, self.endings))


class FusedSearch(PlainSearch):
    """This adds the gains of a fusion. It runs beside the `plain` search, and never much longer."""

    def __init__(self, plain: PlainSearch, fusion: Fusion, options: FusionOptions, count: int) -> None:
        super().__init__(plain.tree, plain.starts, plain.end, options.beams_for(count))
        self.plain, self.fusion, self.options = plain, fusion, options
        self._width = _WIDTH if count == 1 else 2 * _WIDTH
        self._state = fusion.start(len(plain.node))

    def _candidates(self, sounds: Sounds, heard: Tensor) -> tuple[Tensor, Tensor, np.ndarray | float]:
        likeliest = sounds.likeliest[:, :LIKELIEST]
        self._tried = self.fusion.candidates(self._state, sounds.log_probs, heard, likeliest, self.options)
        return self._tried.row, self._tried.token, to_numpy(self._tried.gain)

    def _distinct(self, order: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """Keep the best of the candidates that differ only in case and punctuation, which would fill the beam."""
        state = self._tried.state
        futures = (state.text * 1_000_003 + state.place.node) * 2 + (self._tried.token == self.end)
        keys = to_numpy(futures) * 1021 + windows
        return order[np.sort(np.unique(keys[order], return_index=True)[1])]

    def _is_promising(self, windows: np.ndarray, scores: np.ndarray, step: int) -> np.ndarray:
        ended = self._best_ended[windows, -1]
        best = np.maximum(scores[windows.searchsorted(windows)], np.where(ended < 0, ended * step, ended))
        is_in_time = step < _MOST_GROWTH * self.plain.steps[windows] + _SPARE_TOKENS
        return super()._is_promising(windows, scores, step) & (scores > best - self._width) & is_in_time

    def _keep(self, candidates: np.ndarray) -> None:
        self._state = self._tried.state.select(to_device(candidates, self.fusion.device))


def run(searches: Sequence[PlainSearch], never: Tensor, never_first: Tensor) -> None:
    """Run searches of one tree to their end. They may `never` choose some tokens, and not start with some others."""
    tree, banned = searches[0].tree, torch.cat([never, never_first])
    most = max(LIKELIEST, *(2 * search.beams for search in searches))
    while live := [search for search in searches if len(search.node)]:
        nodes, rows = np.unique(np.concatenate([search.node for search in live]), return_inverse=True)
        log_probs = tree.log_probs(nodes).index_fill_(1, banned, -torch.inf)
        sounds, banned = Sounds(log_probs, log_probs.topk(min(most, log_probs.shape[1])).indices), never
        for search, heard in zip(
            live, to_device(rows, tree.device).split([len(one.node) for one in live]), strict=True
        ):
            search.step(sounds, heard)
