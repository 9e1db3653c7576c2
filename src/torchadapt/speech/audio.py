"""The audio of an utterance is cut out, mixed to one channel and resampled here, a block at a time."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from ..base.errors import InputError, log
from .media import Media, Sound, import_av, opened
from .utterance import Utterance

BLOCK_SECONDS = 10

_SLACK_SECONDS = 0.3  # Encoders pad their sound, and manifests round its length.
_OPPOSED = -0.3  # Channels with a lower correlation are taken to be in opposite phase.


class _Mixer:
    """A mixer adds channels up so that each voice keeps its level, judging by all the sound that it has seen.

    Channels that are alike share one weight. One in opposite phase is turned over, since the two would cancel.
    """

    def __init__(self, channels: int) -> None:
        self._covariance = np.zeros((channels, channels))

    def mix(self, samples: np.ndarray) -> np.ndarray:
        """Turn `samples` [N, channels] into [N]."""
        if samples.shape[1] == 1:
            return samples[:, 0]
        centred = samples - samples.mean(0, dtype=np.float64)
        self._covariance += centred.T @ centred
        levels = np.sqrt(self._covariance.diagonal()) + 1e-12
        correlation = self._covariance / np.outer(levels, levels)
        np.fill_diagonal(correlation, 1)
        signs = np.ones(len(levels))
        for channel in range(1, len(signs)):
            if signs[:channel] @ correlation[channel, :channel] < _OPPOSED:
                signs[channel] = -1
        return samples @ (signs / np.square(correlation).sum(1)).astype(np.float32)


def _check_end(utterance: Utterance, media: Media, end: float) -> None:
    """Complain if the file, whose sound ran out at `end` seconds, should have gone on."""
    promised = media.promised_seconds
    if promised is not None and end < promised - _SLACK_SECONDS:
        message = f"is cut short or damaged: it has {end:.1f} of its {promised:.1f} seconds. Copy it again."
        raise InputError.at(utterance.name, None, message)
    if not end and media.kind != "wav":
        raise InputError.at(utterance.name, None, "holds no sound that can be read. Copy or record it again.")
    segment = f"ends at {end:.2f} s, but {utterance.id}"
    if utterance.offset and end <= utterance.offset:
        message = f"{segment} starts at {utterance.offset:.2f} s. Check the manifest's times, which are in seconds."
        raise InputError.at(utterance.name, None, message)
    stop = utterance.offset + (utterance.duration or 0)
    if utterance.recording is not None and end < stop - _SLACK_SECONDS:
        log.warning(f"{utterance.name}: {segment} should last until {stop:.2f} s. Check the manifest's times.")


def _from_file(utterance: Utterance) -> Iterator[Sound]:
    """Yield exactly the utterance's samples. Damage is reported after all that could be read."""
    assert utterance.path is not None
    start, end = utterance.offset, 0.0
    stop = math.inf if utterance.duration is None else start + utterance.duration
    with opened(utterance.path, keep=utterance.recording is not None or start > 0) as media:
        for sound in media.sounds(start):
            end = sound.end
            first = max(round((start - sound.start) * sound.rate), 0)
            last = max(round((min(stop, end) - sound.start) * sound.rate), 0)
            if first < last:
                yield Sound(sound.samples[first:last], sound.rate, sound.start + first / sound.rate)
            if utterance.recording is not None and end >= stop:
                break
            if end > stop + 1:
                log.warning(f"{utterance.name}: is longer than its duration in the manifest. The rest is left out.")
                break
        else:
            _check_end(utterance, media, end)
        losses = [(first, last) for first, last in media.damaged if first < stop and last >= start]
    if len(losses) > 1 or any(last - first > _SLACK_SECONDS for first, last in losses):
        message = f"is damaged, first at {losses[0][0]:.1f} s, and some of its sound is lost. Copy it again."
        raise InputError.at(utterance.name, None, message)
    if losses and losses[0][0] < end:  # Many a sound file ends in a stray packet.
        log.warning(f"{utterance.name}: a damaged moment at {losses[0][0]:.1f} s is left out.")


def _from_memory(samples: np.ndarray, rate: int) -> Iterator[Sound]:
    """Yield the samples as floats. Integers are scaled so that their type's range is -1 to 1."""
    for first in range(0, len(samples), BLOCK_SECONDS * rate):
        block = samples[first : first + BLOCK_SECONDS * rate].astype(np.float32)
        if samples.dtype.kind in "iu":
            block = block / 2 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
        yield Sound(block, rate, first / rate)


def _gathered(sounds: Iterable[Sound], size: int) -> Iterator[np.ndarray]:
    """Join the samples into blocks of at least `size`, and a last one of what is left."""
    waiting, count = [], 0
    for sound in sounds:
        waiting.append(sound.samples)
        count += len(sound.samples)
        if count >= size:
            yield np.concatenate(waiting)
            waiting, count = [], 0
    if waiting:
        yield np.concatenate(waiting)


def _mono(blocks: Iterable[np.ndarray], channels: int, utterance: Utterance) -> Iterator[np.ndarray]:
    if utterance.channel is not None and utterance.channel >= channels:
        message = f"has no channel {utterance.channel}. Give one from 0 to {channels - 1}."
        raise InputError.at(utterance.name, None, message)
    mixer = _Mixer(channels)
    for block in blocks:
        if not np.isfinite(block).all():
            raise InputError.at(utterance.name, None, "has samples that are not finite numbers. Make it again.")
        yield np.ascontiguousarray(mixer.mix(block) if utterance.channel is None else block[:, utterance.channel])


def _resampled(blocks: Iterable[np.ndarray], rate: int, new_rate: int) -> Iterator[np.ndarray]:
    if rate == new_rate:
        yield from blocks
        return
    av = import_av()
    resampler = av.AudioResampler(format="flt", layout="mono", rate=new_rate)
    for block in blocks:
        frame = av.AudioFrame.from_ndarray(block[None], format="flt", layout="mono")
        frame.sample_rate = rate
        yield from (resampled.to_ndarray()[0] for resampled in resampler.resample(frame))
    yield from (resampled.to_ndarray()[0] for resampled in resampler.resample(None))


def audio_blocks(utterance: Utterance, sample_rate: int) -> Iterator[np.ndarray]:
    """Yield the utterance's audio as mono float32 at `sample_rate`, in blocks of about `BLOCK_SECONDS` or less.

    A file that is missing, damaged or cut short raises an `InputError`, after the blocks that could be read.
    """
    faults: list[InputError] = []

    def readable() -> Iterator[Sound]:
        try:
            if utterance.samples is None:
                yield from _from_file(utterance)
            else:
                yield from _from_memory(utterance.samples, utterance.sample_rate or sample_rate)
        except InputError as fault:
            faults.append(fault)

    # Files that were joined may change their rate or their channels on the way.
    for (rate, channels), sounds in groupby(readable(), lambda sound: (sound.rate, sound.samples.shape[1])):
        yield from _resampled(_mono(_gathered(sounds, BLOCK_SECONDS * rate), channels, utterance), rate, sample_rate)
    if faults:
        raise faults[0]
