"""This is the CTC prefix beam search, on one flat list of the hypotheses of all utterances.

A hypothesis is a transcript so far, with the summed probabilities of its alignments that end in a blank and of those
that end in its last label. Scores include the model's, and are relative to the utterance's best hypothesis.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..tensors.ops import changes, sorted_keys, take, to_numpy, true_rows
from .frames import Frames
from .labels import Labels
from .lexicon import ROOT
from .options import SearchOptions
from .text_hash import TextHash
from .units import Units

MAX_UTTERANCES = 1 << 10

# A key sorts by the utterance, then by a hash of all that the future depends on, and then by a hash of the text.
_FUTURE_BITS, _TEXT_BITS = 29, 24
_MIXERS = (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x369DEA0F31A53F85)
_LOWEST = -1e30  # This stands for the logarithm of zero where a difference is taken.
_SPARE_FOR_EACH = 4  # For each transcript that is asked for, so many outdone hypotheses are kept.


class Hypotheses(NamedTuple):
    """Each column has a row [H] for each hypothesis. `trace` names its last label in the search's history."""

    utterance: Tensor
    state: Tensor
    node: Tensor
    last: Tensor
    text: Tensor
    trace: Tensor
    after_blank: Tensor
    after_label: Tensor

    def part(self, rows: slice) -> "Hypotheses":
        return Hypotheses(*(column[rows] for column in self))

    @property
    def total(self) -> Tensor:
        return torch.logaddexp(self.after_blank, self.after_label)


def _joined(parts: list[Hypotheses]) -> Hypotheses:
    return Hypotheses(*map(torch.cat, zip(*parts, strict=True)))


def _largest(values: Tensor, group: Tensor, size: int) -> Tensor:
    """Return the largest of `values` [N] in each of `size` groups."""
    return values.new_full((size,), _LOWEST).scatter_reduce_(0, group, values, "amax")


@dataclass(frozen=True)
class Endings:
    """These are the hypotheses [H] that reached the end of their utterances, on the host.

    From a `trace`, `earlier` leads back through the history to 0. Each entry of the history has its `label`, and the
    `step` of the frames in which that was added.
    """

    utterance: np.ndarray
    text: np.ndarray
    score: np.ndarray
    trace: np.ndarray
    earlier: np.ndarray
    label: np.ndarray
    step: np.ndarray


class BeamSearch:
    """An instance searches one batch of frames, once. `count` is the number of transcripts that will be asked for."""

    def __init__(
        self, frames: Frames, units: Units, labels: Labels, hashes: TextHash, options: SearchOptions, count: int
    ) -> None:
        self.frames, self.units, self.hashes, self.options = frames, units, hashes, options
        self.blank, self.label_count, self.device = labels.blank, len(labels), frames.scores.device
        # Of hypotheses with the same future, only the best can win. The others are spare: they fill N-best lists.
        self.spares = max(options.max_hypotheses, _SPARE_FOR_EACH * count) if count > 1 else 0
        self.history = [torch.zeros(3, 1, dtype=torch.int32, device=self.device)]
        self.history_size = 1
        self.shifts: list[Tensor] = []

    def _candidates(self, beam: Hypotheses, first_step: int, width: int) -> tuple[Hypotheses, int]:
        """Return the hypotheses that add no label in this step and then those that do, and how many add none."""
        frames, step, total = self.frames, beam.utterance + first_step, beam.total
        follows_blank = take(frames.follows_blank, step)
        after_blank = torch.where(follows_blank, total, beam.after_blank)
        repeat = take(frames.scores.view(-1), torch.add(beam.last, step, alpha=self.label_count))
        staying = beam._replace(
            after_blank=total + take(frames.blank_scores, step),
            after_label=repeat.add_(beam.after_label).masked_fill_(follows_blank, -math.inf),
        )
        # Only what is within the beam by its sound alone is worth asking the model about.
        label_scores = take(frames.shortlist_scores[:, :width], step)
        pairs = true_rows((label_scores + total[:, None] >= -self.options.beam).view(-1))
        parents = pairs // width
        utterance, last = take(beam.utterance, parents), take(beam.last, parents)
        place = torch.add(pairs - parents * width, take(step, parents), alpha=frames.shortlist.shape[1])
        labels = take(frames.shortlist.view(-1), place)
        scores = torch.where(labels == last, take(after_blank, parents), take(total, parents))
        states, nodes, gains = self.units.advance(take(beam.state, parents), take(beam.node, parents), labels)
        scores.add_(take(label_scores.view(-1), pairs)).add_(gains)
        text = self.hashes.extended(take(beam.text, parents), labels)
        never = torch.full_like(scores, -math.inf)
        growing = Hypotheses(utterance, states, nodes, labels, text, take(beam.trace, parents), never, scores)
        return _joined([staying, growing]), len(step)

    def _keys(self, beam: Hypotheses) -> Tensor:
        future = (beam.state * _MIXERS[0]).add_(beam.node * self.label_count + beam.last).mul_(_MIXERS[1])
        future = (future >> (64 - _FUTURE_BITS)) & ((1 << _FUTURE_BITS) - 1)
        text = ((beam.text * _MIXERS[2]) >> (64 - _TEXT_BITS)) & ((1 << _TEXT_BITS) - 1)
        return text.add_(future.add_(beam.utterance, alpha=1 << _FUTURE_BITS), alpha=1 << _TEXT_BITS)

    def _merged(self, candidates: Hypotheses, size: int) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """Drop the candidates outside the beam, and add up those that are the same hypothesis.

        Return, sorted by key, each hypothesis's likeliest candidate, its key, and its probabilities after a blank and
        after its label. Return also the score [size] to which those are relative in each utterance.
        """
        peak = torch.maximum(candidates.after_blank, candidates.after_label)
        shift = _largest(peak, candidates.utterance, size)
        shift_of_row = take(shift, candidates.utterance)
        peak -= shift_of_row
        rows = true_rows(peak >= -self.options.beam)
        keys, order = sorted_keys(take(self._keys(candidates), rows))
        rows = take(rows, order)
        is_head = changes(keys)
        same, heads = is_head.cumsum(0).sub_(1), true_rows(is_head)
        peak = take(peak, rows)
        top = _largest(peak, same, len(heads))
        top_of_row = take(top, same)
        is_top = peak == top_of_row
        chosen = rows.new_zeros(len(heads)).scatter_reduce_(0, same, rows * is_top, "amax")
        base = top_of_row.add_(take(shift_of_row, rows))
        after_blank, after_label = (
            torch.zeros_like(top).index_add_(0, same, take(scores, rows).sub_(base).exp_()).log_().add_(top)
            for scores in (candidates.after_blank, candidates.after_label)
        )
        return chosen, take(keys, heads), after_blank, after_label, shift

    def _survivors(self, keys: Tensor, total: Tensor, size: int) -> Tensor:
        """Return the rows of the best hypothesis of each future and of the best spares, within their limits."""
        futures = changes(keys >> _TEXT_BITS).cumsum(0)
        is_spare = total < take(_largest(total, futures, len(total) + 1), futures)
        keep = torch.ones_like(is_spare) if self.spares else ~is_spare
        # Each utterance has one queue of leading hypotheses and one of spares. Only a long queue needs sorting.
        queue = (keys >> (_FUTURE_BITS + _TEXT_BITS)) * 2 + is_spare
        lengths = queue.new_zeros(2 * size).index_add_(0, queue, keep.long())
        limits = torch.where(is_spare, self.spares, self.options.max_hypotheses)
        crowded = true_rows((take(lengths, queue) > limits) & keep)
        if len(crowded):
            behind = (1 - take(total, crowded).clamp(max=1)).view(torch.int32)  # Positive floats sort as their bits do.
            ranked, order = sorted_keys(torch.add(behind.long(), take(queue, crowded), alpha=1 << 32))
            crowded = take(crowded, order)
            rank = torch.arange(len(ranked), device=self.device) - torch.searchsorted(ranked, ranked >> 32 << 32)
            keep.index_copy_(0, crowded, rank < take(limits, crowded))
        return true_rows(keep)

    def _step(self, beam: Hypotheses, t: int) -> Hypotheses:
        first_step, size = int(self.frames.first_step[t]), int(self.frames.active[t])
        candidates, staying = self._candidates(beam, first_step, int(self.frames.widths[t]))
        chosen, keys, after_blank, after_label, shift = self._merged(candidates, size)
        self.shifts.append(shift)
        rows = self._survivors(keys, torch.logaddexp(after_blank, after_label), size)
        chosen = take(chosen, rows)
        utterance, state, node, last, text, trace = (take(column, chosen) for column in candidates[:-2])
        self.history.append(torch.stack([trace, last, utterance + first_step]).int())
        entries = torch.arange(self.history_size, self.history_size + len(chosen), device=self.device)
        self.history_size += len(chosen)
        trace = torch.where(chosen >= staying, entries, trace)
        return Hypotheses(utterance, state, node, last, text, trace, take(after_blank, rows), take(after_label, rows))

    def run(self) -> Endings:
        """Search all frames, and end the hypotheses that are left."""
        frames, size = self.frames, len(self.frames.order)
        utterance = torch.arange(size, device=self.device)
        zeros, certain = torch.zeros_like(utterance), torch.zeros(size, device=self.device)
        states, last = self.units.start(size), zeros + self.blank
        beam = Hypotheses(utterance, states, zeros + ROOT, last, zeros, zeros, certain, certain - math.inf)
        ended = []
        for t, active in enumerate(frames.active.tolist()):
            if active < size:  # The hypotheses are sorted by utterance, so those of the ended ones are the last.
                going_on, size = int((beam.utterance < active).sum()), active
                ended.append(beam.part(slice(going_on, None)))
                beam = beam.part(slice(going_on))
            beam = self._step(beam, t)
        beam = _joined([*ended, beam])
        shifts = to_numpy(torch.cat([certain[:0], *self.shifts]))
        utterance_of_step = np.arange(len(shifts)) - np.repeat(frames.first_step, frames.active)
        offsets = frames.offsets + np.bincount(utterance_of_step, shifts, len(frames.order))
        scores = to_numpy(beam.total + self.units.finish(beam.state, beam.node)) + offsets[to_numpy(beam.utterance)]
        texts, (earlier, labels, steps) = self.hashes.finished(beam.text), to_numpy(torch.cat(self.history, 1))
        return Endings(to_numpy(beam.utterance), to_numpy(texts), scores, to_numpy(beam.trace), earlier, labels, steps)
