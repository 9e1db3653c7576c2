"""Whisper's tokens become words with times here, by where its alignment heads look while it writes them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from ..decode.hypotheses import Word
from ..pretrained.whisper import WhisperRecogniser
from ..text.units import UNSPACED

_IS_UNSPACED = re.compile(f"[{UNSPACED}]")
_OPENING = ("Ps", "Pi")  # These are Unicode's categories of opening brackets and quotation marks.
_CLOSING_MARKS = '.,;:!?…"”»)。，、？！」'
_QUIET = 0.1  # A frame is quiet below this share of the way, in decibels, from the floor to the loud frames,
_LEAST_QUIET_RATIO = 0.02  # and in any case below this share of the loud frames' level.
_PAUSE_FRAMES = 10
_WORD_FRAMES, _TOKEN_FRAMES = 40, 20  # A word lasts at most so many frames, and so many for each of its tokens.


def word_spans(text: str) -> list[tuple[int, int]]:
    """Return where each word starts and ends. In a script without spaces, each character with its marks is a word."""
    spans = []
    for run in re.finditer(r"\S+", text):
        start, last_letter = run.start(), None
        for place in range(run.start(), run.end()):
            if not text[place].isalnum():
                continue
            if last_letter is not None and _IS_UNSPACED.search(text[last_letter] + text[place]):
                between = range(last_letter + 1, place)
                cut = next((mark for mark in between if unicodedata.category(text[mark]) in _OPENING), place)
                spans.append((start, cut))
                start = cut
            last_letter = place
        spans.append((start, run.end()))
    return spans


def monotonic_starts(scores: np.ndarray) -> np.ndarray:
    """Return the frame at which each token starts on the best path through `scores` [tokens, frames].

    This is dynamic time warping, a row at a time: a path steps to the next frame, to the next token, or to both.
    """
    tokens, frames = scores.shape
    sums = np.cumsum(scores, 1, dtype=np.float64)
    totals, entries = sums.copy(), np.zeros((tokens, frames), int)
    for token in range(1, tokens):
        above = totals[token - 1]
        entering = np.maximum(above, np.r_[-np.inf, above[:-1]]) + scores[token] - sums[token]
        best = np.maximum.accumulate(entering)
        totals[token] = best + sums[token]
        entries[token] = np.maximum.accumulate(np.where(entering == best, np.arange(frames), 0))
    starts, frame = np.zeros(tokens, int), frames - 1
    for token in range(tokens - 1, 0, -1):
        starts[token] = frame = entries[token, frame]
        if frame and totals[token - 1, frame - 1] >= totals[token - 1, frame]:
            frame -= 1
    return starts


def _sounding(levels: np.ndarray) -> np.ndarray:
    """Tell for each frame whether it stands out from the quietest ones."""
    floor, loud = np.quantile(levels, [0.05, 0.98])
    is_sounding: np.ndarray = levels > max(floor * (loud / floor) ** _QUIET, _LEAST_QUIET_RATIO * loud)
    return is_sounding


def without_pauses(start: int, end: int, is_sounding: np.ndarray, attention: np.ndarray, most: int) -> tuple[int, int]:
    """Narrow a word's frames to the sound between two pauses that has most of its `attention`, and to `most` frames.

    The path gives every frame to some token, so a pause or music would otherwise count as a part of a word.
    """
    frames = start + np.flatnonzero(is_sounding[start:end])
    if len(frames):
        sounds = np.split(frames, 1 + np.flatnonzero(np.diff(frames) > _PAUSE_FRAMES))
        sound = max(sounds, key=lambda sound: attention[sound].sum())
        start, end = int(sound[0]), int(sound[-1]) + 1
    if end - start <= most:
        return start, end
    start += int(np.convolve(attention[start:end], np.ones(most), "valid").argmax())
    return start, start + most


@dataclass(frozen=True)
class WordTimer:
    """A timer finds when the words of a recogniser's transcripts in `language` were said."""

    recogniser: WhisperRecogniser
    language: str

    def words(self, encoded: Tensor, levels: np.ndarray, decoded: Any) -> list[Word]:
        """Return the words of what was `decoded` from a window, whose frames of sound have the loudness `levels`."""
        tokens = list(map(int, decoded.tokens))
        spellings = self.recogniser.spellings(tokens)
        # Bytes that are no UTF-8 are kept apart, so that places in the text map back to tokens.
        text = b"".join(spellings).decode(errors="surrogateescape")
        if not text.strip():
            return []
        token_of_byte = np.repeat(np.arange(len(tokens)), list(map(len, spellings)))
        bytes_before = np.cumsum([0, *(len(character.encode(errors="surrogateescape")) for character in text)])
        scores, attention = self.recogniser.attention(encoded, self.language, tokens, len(levels))
        token_starts, is_sounding = monotonic_starts(scores), _sounding(levels)
        # A token may hold several characters of a script without spaces, which share its time.
        first_bytes = np.cumsum([0, *map(len, spellings)])
        frame_of = np.interp(bytes_before, first_bytes, token_starts).round().astype(int).tolist()
        words = []
        for first, stop in word_spans(text):
            own = slice(token_of_byte[bytes_before[first]], token_of_byte[bytes_before[stop] - 1] + 1)
            start = frame_of[first - 1 if text[first - 1 : first] == " " else first]
            most = _WORD_FRAMES + _TOKEN_FRAMES * int(own.stop - own.start)
            # The time of a closing mark is that of the pause after the word.
            said = first + len(text[first:stop].rstrip(_CLOSING_MARKS) or text[first:stop])
            start, end = without_pauses(start, frame_of[said], is_sounding, attention[own].sum(0), most)
            if spelling := text[first:stop].encode(errors="ignore").decode():  # The transcript has no stray bytes.
                words.append(Word(spelling, start, end, math.exp(min(decoded.log_probs[own]))))
        return words
