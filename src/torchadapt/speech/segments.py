"""Utterances become a recogniser's outputs here, in segments that are short enough for the search.

A long recording goes through a CTC model in overlapping windows, whose edges are dropped, and the frames that remain
are cut at pauses. For Whisper the audio itself is cut at pauses. So memory does not grow with a recording's length, and
no segment depends on a search.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.errors import InputError, log
from ..base.observer import Observer
from ..decode.labels import Labels
from .audio import audio_blocks
from .loudness import is_silent, levels_of, quietest_pause
from .utterance import Utterance

if TYPE_CHECKING:
    from ..pretrained.ctc import CTCRecogniser
    from ..pretrained.whisper import WhisperRecogniser

# Audio of up to this length goes through the recogniser in one piece, and through the search too.
_WHOLE_SECONDS = 30.0
# A window gives the frames of its middle, and has context on both sides. Both are whole frames at any usual rate.
_MIDDLE_SECONDS, _CONTEXT_SECONDS = 12.8, 1.28
_LEAST_SEGMENT_SECONDS = 2.0
_IMPOSSIBLE = -1000.0


@dataclass(frozen=True)
class Segment:
    """A segment has a recogniser's `outputs` for an utterance from `start` to `end`, in seconds from its start.

    Those of a CTC model are log probabilities [frames, labels]. Whisper's are its encoder's [frames, width], or empty
    for silence, and come with the loudness `levels` of the frames that the audio fills.

    Every utterance has at least one segment, and its final one `is_last`. That has the `error`, if reading failed.
    """

    utterance: Utterance
    outputs: np.ndarray
    frame_seconds: float
    start: float
    end: float
    is_last: bool = True
    error: str | None = None
    levels: np.ndarray = field(default_factory=partial(np.zeros, 0))


class _Reading:
    """Iterating yields an utterance's samples in blocks. Reading has come to `seconds`, or to an `error`."""

    def __init__(self, utterance: Utterance, sample_rate: int, show: Callable[[float], None]) -> None:
        self.utterance, self._sample_rate, self._show = utterance, sample_rate, show
        self.seconds = 0.0
        self.error: str | None = None

    def __iter__(self) -> Iterator[np.ndarray]:
        count = 0
        try:
            for block in audio_blocks(self.utterance, self._sample_rate):
                if not np.abs(block).max(initial=0) < 1e12:
                    raise InputError.at(
                        self.utterance.name, None, "holds samples that are no sound. Save it again, as WAV or FLAC."
                    )
                count += len(block)
                self.seconds = count / self._sample_rate
                self._show(self.seconds)
                yield block
        except InputError as error:
            log.warning(str(error))
            self.error = str(error)


def _log_probs(samples: np.ndarray, recogniser: "CTCRecogniser") -> np.ndarray:
    if not is_silent(samples, recogniser.sample_rate):
        return recogniser.log_probs(samples)
    frames = round(len(samples) / recogniser.sample_rate / recogniser.frame_seconds)
    blanks = np.full((frames, len(recogniser.info.labels)), _IMPOSSIBLE, np.float32)
    blanks[:, recogniser.info.blank] = 0
    return blanks


def _ctc_frames(reading: _Reading, recogniser: "CTCRecogniser") -> Iterator[np.ndarray]:
    """Yield an utterance's frames, a window at a time."""
    rate, frame_seconds = recogniser.sample_rate, recogniser.frame_seconds
    middle, context = (round(seconds / frame_seconds) for seconds in (_MIDDLE_SECONDS, _CONTEXT_SECONDS))
    hop, size = (round(frames * frame_seconds * rate) for frames in (middle, middle + 2 * context))
    samples, first_frame, longest = np.zeros(0, np.float32), 0, _WHOLE_SECONDS * rate
    for block in reading:
        samples = np.concatenate([samples, block])
        while len(samples) > longest:
            yield _log_probs(samples[:size], recogniser)[first_frame : context + middle]
            samples, first_frame, longest = samples[hop:], context, size
    yield _log_probs(samples, recogniser)[first_frame:]


def _longest_pause(is_pause: np.ndarray) -> int:
    """Return the middle of the longest run of pause frames, or the end if there is none."""
    starts, ends = np.flatnonzero(np.diff(is_pause, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return len(is_pause)
    longest = np.argmax(ends - starts)
    return int(starts[longest] + ends[longest]) // 2


def _ctc_segments(reading: _Reading, recogniser: "CTCRecogniser") -> Iterator[Segment]:
    labels, frame_seconds = Labels.of(recogniser.info.labels, recogniser.info.blank), recogniser.frame_seconds
    spells_nothing = np.array([not spelling for spelling in labels.spellings])
    least, most = (round(seconds / frame_seconds) for seconds in (_LEAST_SEGMENT_SECONDS, _WHOLE_SECONDS))
    pending, start = np.zeros((0, len(labels)), np.float32), 0.0
    for frames in _ctc_frames(reading, recogniser):
        pending = np.concatenate([pending, frames])
        while len(pending) > most:
            cut = least + _longest_pause(spells_nothing[pending[least:most].argmax(1)])
            end = start + cut * frame_seconds
            yield Segment(reading.utterance, pending[:cut].copy(), frame_seconds, start, end, is_last=False)
            pending, start = pending[cut:], end
    yield Segment(reading.utterance, pending, frame_seconds, start, reading.seconds, error=reading.error)


def _whisper_windows(reading: _Reading, frame_size: int, most: int, least: int) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield windows of up to `most` frames' samples, and whether each is the last. No cut leaves fewer than `least`.

    Each cut is at the quietest pause of a window's second half.
    """
    samples, blocks = np.zeros(0, np.float32), iter(reading)
    while True:
        while len(samples) < (most + least) * frame_size and (block := next(blocks, None)) is not None:
            samples = np.concatenate([samples, block])
        if len(samples) <= most * frame_size:
            yield samples, True
            return
        levels = levels_of(samples[: (most + least) * frame_size], frame_size)
        cut = quietest_pause(levels, most // 2, len(levels) - least) * frame_size
        yield samples[:cut], False
        samples = samples[cut:]


def _whisper_segments(reading: _Reading, recogniser: "WhisperRecogniser") -> Iterator[Segment]:
    rate, frame_seconds, start = recogniser.sample_rate, recogniser.frame_seconds, 0.0
    frame_size, most = round(frame_seconds * rate), round(recogniser.window_seconds / frame_seconds)
    least = min(round(_LEAST_SEGMENT_SECONDS / frame_seconds), most // 4)
    for samples, is_last in _whisper_windows(reading, frame_size, most, least):
        outputs = np.zeros(0, np.float32) if is_silent(samples, rate) else recogniser.encode(samples).cpu().numpy()
        end, error = (reading.seconds, reading.error) if is_last else (start + len(samples) / rate, None)
        levels = levels_of(samples, frame_size)
        yield Segment(reading.utterance, outputs, frame_seconds, start, end, is_last, error, levels)
        start = end


def acoustic_outputs(
    utterances: Iterable[Utterance], recogniser: Any, observer: Observer | None = None
) -> Iterator[Segment]:
    """Yield the segments of all utterances, in order. A damaged file ends its utterance with an error."""
    utterances, observer = list(utterances), observer or Observer()
    segments_of = _ctc_segments if recogniser.info.kind == "ctc" else _whisper_segments

    def show(number: int, seconds_before: float, seconds: float) -> None:
        minutes = (seconds_before + seconds) / 60
        observer.progress(f"utterance {number:,} of {len(utterances):,}, {minutes:.1f} minutes of audio")

    seconds_before = 0.0
    for number, utterance in enumerate(utterances, 1):
        reading = _Reading(utterance, recogniser.sample_rate, partial(show, number, seconds_before))
        yield from segments_of(reading, recogniser)
        seconds_before += reading.seconds


@contextmanager
def kept_on_disk(segments: Iterable[Segment]) -> Iterator[Callable[[], Iterator[Segment]]]:
    """Put the segments' outputs into a temporary file, and yield a function that goes through the segments again."""
    with TemporaryFile() as file:
        places = []
        for segment in segments:
            places.append((replace(segment, outputs=np.zeros(0)), file.tell()))
            np.save(file, segment.outputs, allow_pickle=False)

        def again() -> Iterator[Segment]:
            for segment, place in places:
                file.seek(place)
                yield replace(segment, outputs=np.load(file, allow_pickle=False))

        yield again
