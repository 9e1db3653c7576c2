"""Utterances become acoustic outputs here, in segments that are short enough for the search.

A long recording goes through the recogniser in overlapping windows, whose edges are dropped. The frames that remain
are cut at pauses. So memory does not grow with a recording's length.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..base.errors import InputError, log
from ..base.observer import Observer
from ..decode.labels import Labels
from .audio import audio_blocks
from .utterance import Utterance

if TYPE_CHECKING:
    from ..pretrained.ctc import CTCRecogniser

# Audio of up to this length goes through the recogniser in one piece, and through the search too.
_WHOLE_SECONDS = 30.0
# A window gives the frames of its middle, and has context on both sides. Both are whole frames at any usual rate.
_MIDDLE_SECONDS, _CONTEXT_SECONDS = 12.8, 1.28
_LEAST_SEGMENT_SECONDS = 2.0

_LEAST_SPEECH_SECONDS = 0.1
_LEVEL_SECONDS = 0.05
_INAUDIBLE, _FAINT = 10 ** (-75 / 20), 10 ** (-35 / 20)  # These are shares of full scale.
_STEADY_RATIO = 2.0
_IMPOSSIBLE = -1000.0


@dataclass(frozen=True)
class Segment:
    """A segment has the `log_probs` [frames, labels] of an utterance from `start` to `end`, in seconds from its start.

    Every utterance has at least one segment, and its final one `is_last`. That has the `error`, if reading failed.
    """

    utterance: Utterance
    log_probs: np.ndarray
    frame_seconds: float
    start: float
    end: float
    is_last: bool = True
    error: str | None = None


def is_silent(samples: np.ndarray, sample_rate: int) -> bool:
    """Tell whether audio is too short for a word, inaudible, or faint and steady noise.

    Recognisers scale their input to one loudness, and may then hear words in it. Faint speech is not steady.
    """
    if len(samples) < _LEAST_SPEECH_SECONDS * sample_rate:
        return True
    size = int(_LEVEL_SECONDS * sample_rate)
    stretches = samples[: len(samples) // size * size].reshape(-1, size)
    loudest = stretches.std(1).max()
    changes = np.diff(stretches).std(1)  # Differences leave out rumble, whose level wavers.
    is_steady = changes.max() < _STEADY_RATIO * np.quantile(changes, 0.2)
    return bool(loudest < _INAUDIBLE or (loudest < _FAINT and is_steady))


def _log_probs(samples: np.ndarray, recogniser: "CTCRecogniser") -> np.ndarray:
    if not is_silent(samples, recogniser.sample_rate):
        return recogniser.log_probs(samples)
    frames = round(len(samples) / recogniser.sample_rate / recogniser.frame_seconds)
    blanks = np.full((frames, len(recogniser.info.labels)), _IMPOSSIBLE, np.float32)
    blanks[:, recogniser.info.blank] = 0
    return blanks


class _Windows:
    """Iterating yields an utterance's frames, a window at a time. Reading has come to `seconds`, or to an `error`."""

    def __init__(self, utterance: Utterance, recogniser: "CTCRecogniser") -> None:
        self._utterance, self._recogniser = utterance, recogniser
        self.seconds = 0.0
        self.error: str | None = None

    def _blocks(self) -> Iterator[np.ndarray]:
        rate, count = self._recogniser.sample_rate, 0
        try:
            for block in audio_blocks(self._utterance, rate):
                if not np.abs(block).max(initial=0) < 1e12:
                    raise InputError.at(self._utterance.name, None, "holds samples that are no sound. Save it again.")
                count += len(block)
                self.seconds = count / rate
                yield block
        except InputError as error:
            log.warning(str(error))
            self.error = str(error)

    def __iter__(self) -> Iterator[np.ndarray]:
        rate, frame_seconds = self._recogniser.sample_rate, self._recogniser.frame_seconds
        middle, context = (round(seconds / frame_seconds) for seconds in (_MIDDLE_SECONDS, _CONTEXT_SECONDS))
        hop, size = (round(frames * frame_seconds * rate) for frames in (middle, middle + 2 * context))
        samples, first_frame, longest = np.zeros(0, np.float32), 0, _WHOLE_SECONDS * rate
        for block in self._blocks():
            samples = np.concatenate([samples, block])
            while len(samples) > longest:
                yield _log_probs(samples[:size], self._recogniser)[first_frame : context + middle]
                samples, first_frame, longest = samples[hop:], context, size
        yield _log_probs(samples, self._recogniser)[first_frame:]


def _longest_pause(is_pause: np.ndarray) -> int:
    """Return the middle of the longest run of pause frames, or the end if there is none."""
    starts, ends = np.flatnonzero(np.diff(is_pause, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return len(is_pause)
    longest = np.argmax(ends - starts)
    return int(starts[longest] + ends[longest]) // 2


def acoustic_outputs(
    utterances: Iterable[Utterance], recogniser: "CTCRecogniser", observer: Observer | None = None
) -> Iterator[Segment]:
    """Yield the segments of all utterances, in order. A damaged file ends its utterance with an error."""
    utterances, observer = list(utterances), observer or Observer()
    labels, frame_seconds = Labels.of(recogniser.info.labels, recogniser.info.blank), recogniser.frame_seconds
    spells_nothing = np.array([not spelling for spelling in labels.spellings])
    least, most = (round(seconds / frame_seconds) for seconds in (_LEAST_SEGMENT_SECONDS, _WHOLE_SECONDS))
    seconds_before = 0.0
    for number, utterance in enumerate(utterances, 1):
        windows, pending, start = _Windows(utterance, recogniser), np.zeros((0, len(labels)), np.float32), 0.0
        for frames in windows:
            pending = np.concatenate([pending, frames])
            minutes = (seconds_before + windows.seconds) / 60
            observer.progress(f"utterance {number:,} of {len(utterances):,}, {minutes:.1f} minutes of audio")
            while len(pending) > most:
                cut = least + _longest_pause(spells_nothing[pending[least:most].argmax(1)])
                end = start + cut * frame_seconds
                yield Segment(utterance, pending[:cut].copy(), frame_seconds, start, end, is_last=False)
                pending, start = pending[cut:], end
        yield Segment(utterance, pending, frame_seconds, start, windows.seconds, error=windows.error)
        seconds_before += windows.seconds
