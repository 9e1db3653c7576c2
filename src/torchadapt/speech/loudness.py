"""Silence and pauses are found here, by the loudness of samples alone."""

import numpy as np

_LEAST_SPEECH_SECONDS = 0.1
_LEVEL_SECONDS = 0.05
_INAUDIBLE, _FAINT = 10 ** (-75 / 20), 10 ** (-35 / 20)  # These are shares of full scale.
_STEADY_RATIO = 2.0
_PAUSE_FRAMES = (5, 15, 40)  # A pause is judged at these widths, so that a long one beats a gap within a word.
_LATER_IS_BETTER = 0.1  # Of two pauses, the last of the range wins unless its log level is higher by this.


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


def levels_of(samples: np.ndarray, frame_size: int) -> np.ndarray:
    """Return the loudness of each frame of so many samples. A last, shorter frame is filled up with silence."""
    frames = np.pad(samples, (0, -len(samples) % frame_size)).reshape(-1, frame_size)
    levels: np.ndarray = np.maximum(frames.std(1), _INAUDIBLE)
    return levels


def quietest_pause(levels: np.ndarray, first: int, stop: int) -> int:
    """Return the frame, from `first` to before `stop`, around which the `levels` of 20 ms frames are lowest."""
    smoothed = (np.convolve(levels, np.full(width, 1 / width), "same")[first:stop] for width in _PAUSE_FRAMES)
    loudness = np.mean([np.log(level) for level in smoothed], 0)
    return first + int(np.argmin(loudness - np.linspace(0, _LATER_IS_BETTER, len(loudness))))
