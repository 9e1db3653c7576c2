"""Acoustic outputs are cut down here to the frames and labels that are worth a search."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..base.errors import InputError
from ..tensors.ops import take, to_device, to_numpy, true_rows
from .labels import Labels
from .options import SearchOptions


def _normalised(outputs: Tensor, labels: Labels) -> Tensor:
    """Return log probabilities [T, L] from those, from logits or from probabilities. Silent labels join the blank."""
    best = outputs.amax(1)
    are_probabilities = (outputs >= 0).all() & ((outputs.sum(1) - 1).abs() < 1e-2).all()
    is_finite, are_probabilities = torch.stack([best.isfinite().all(), are_probabilities]).tolist()
    if not is_finite:
        raise InputError("The log probabilities hold NaN or infinity. Check the acoustic model, and lengths=.")
    log_probs = (outputs.log() if are_probabilities else outputs).log_softmax(1)
    if len(labels.silent) > 1:
        silent = torch.tensor(labels.silent).to(outputs.device)
        blank = log_probs.index_select(1, silent).logsumexp(1)
        log_probs.index_fill_(1, silent, -math.inf)[:, labels.blank] = blank
    return log_probs


@dataclass(frozen=True)
class BestLabels:
    """For each frame [T] of an utterance, this has on the host the blank's log probability, and the best label's."""

    blank_score: np.ndarray
    label: np.ndarray
    label_score: np.ndarray


class Frames:
    """A step is a frame in which some label other than the blank is within the label beam.

    Utterances are numbered by falling numbers of steps, so those that still have a step t are the first `active[t]`.
    `order` gives each one's place in the input. The tensors by step are sorted by t and then by utterance, and
    `first_step[t]` is where the steps t start. `scores` [steps, L] are relative to the frame's best label, and minus
    infinity outside the label beam. `shortlist` [steps, K] has the best labels other than the blank, and at most
    `widths[t]` of them are within the beam. `follows_blank` [steps] tells whether a sure blank comes first.
    `offsets` [B] add up the best labels' scores over each utterance.
    """

    def __init__(self, outputs: Tensor, lengths: np.ndarray, labels: Labels, options: SearchOptions) -> None:
        """`outputs` [T, L] are the frames of all utterances, one after another, which have these `lengths` [B]."""
        log_probs = _normalised(outputs, labels)
        best, best_label = log_probs.max(1)
        starts, utterance = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(lengths)), lengths)
        by_frame = [np.split(to_numpy(values), starts[1:]) for values in (log_probs[:, labels.blank], best_label, best)]
        by_frame[0] = [values.copy() for values in by_frame[0]]  # A view would keep all labels' scores alive.
        scores = log_probs.sub_(best[:, None])
        scores.masked_fill_(scores < -options.label_beam, -math.inf)
        width = (scores > -math.inf).sum(1) - (scores[:, labels.blank] > -math.inf).long()
        frames = to_numpy(true_rows(width > 0))

        steps = np.bincount(utterance[frames], minlength=len(lengths))
        self.order = np.argsort(-steps, kind="stable")
        self.best_labels = [BestLabels(*(values[place] for values in by_frame)) for place in self.order]
        self.offsets = np.bincount(utterance, to_numpy(best), len(lengths))[self.order]
        step = np.arange(len(frames)) - np.repeat(np.cumsum(steps) - steps, steps)
        follows_blank = np.diff(frames, prepend=0) > 1
        by_step = np.lexsort([np.argsort(self.order)[utterance[frames]], step])
        self.active = np.bincount(step)
        self.first_step = np.cumsum(self.active) - self.active
        self.frame = (frames - starts[utterance[frames]])[by_step]
        self.follows_blank = to_device(follows_blank[by_step], outputs.device)

        rows, most = to_device(frames[by_step], outputs.device), min(options.max_labels, len(labels) - 1)
        self.scores = take(scores, rows)
        self.blank_scores = self.scores[:, labels.blank].clone()
        self.scores[:, labels.blank] = -math.inf
        self.shortlist_scores, self.shortlist = self.scores.topk(most, 1)
        self.widths = np.maximum.reduceat(to_numpy(take(width, rows)), self.first_step).clip(max=most)

    def scores_of(self, steps: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Return the score of each of `labels` [N] in its step, relative to the best label of that frame."""
        places = steps.astype(np.int64) * self.scores.shape[1] + labels
        return to_numpy(take(self.scores.view(-1), to_device(places, self.scores.device)))
