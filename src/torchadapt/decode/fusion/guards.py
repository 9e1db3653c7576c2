"""A fused transcript is held against the plain one here. If fusion has run away, the plain one is used."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np
from rapidfuzz.distance import Indel, Levenshtein

_SURELY_NO_SPEECH = 0.6
_NO_WORDS = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|\*[^*]*\*|[\W_])*+")  # Whisper writes "[Music]", "(applause)" or "♪".
_LONGEST_PHRASE = 40
_FEW_WORDS = 3  # Fusion may add or repeat so many words in a row without question, and drop fewer.
_LOSS_FOR_ADDED_WORD = 1.0  # Beyond those, Whisper must give added words no less than this many nats each.
_MOST_LOSS = 40.0  # No change is worth so many nats.
_RECITED_SHARE = 0.75
_LEAST_LIKENESS = 0.5
_LEAST_LOOP_TOKENS, _RUN_TOKENS, _MOST_DISTINCT = 48, 4, 0.25  # Of a loop's runs of tokens, at most this share differ.

Words = Sequence[str]


def is_no_speech(plain: str, no_speech: float) -> bool:
    """Tell whether Whisper has heard no speech, by its text and by the probability that it gives that."""
    return no_speech > _SURELY_NO_SPEECH or _NO_WORDS.fullmatch(plain) is not None


def loops_without_speech(tokens: Sequence[int], no_speech: float) -> bool:
    """Tell whether Whisper has heard no speech and yet writes one thing over and over, as it does in noise or music."""
    if no_speech <= _SURELY_NO_SPEECH or len(tokens) < _LEAST_LOOP_TOKENS:
        return False
    runs = np.lib.stride_tricks.sliding_window_view(tokens, _RUN_TOKENS)
    return len(np.unique(runs, axis=0)) <= _MOST_DISTINCT * len(runs)


def _repeated(words: Words) -> int:
    """Return the length of the longest stretch that only repeats the phrase before it."""
    array, longest = np.array(words), 0
    for period in range(1, min(_LONGEST_PHRASE, len(words) // 2) + 1):
        breaks = np.flatnonzero(np.concatenate([[True], array[period:] != array[:-period], [True]]))
        if (stretch := int(np.diff(breaks).max()) - 1) >= period:
            longest = max(longest, stretch)
    return longest


def _changes(plain: Words, fused: Words) -> Iterator[tuple[Words, Words]]:
    """Yield what each transcript has between two stretches on which they agree."""
    agreed = [(0, 0, 0), *map(tuple, Levenshtein.editops(plain, fused).as_matching_blocks())]
    for (in_plain, in_fused, size), (plain_end, fused_end, _) in pairwise(agreed):
        yield plain[in_plain + size : plain_end], fused[in_fused + size : fused_end]


def has_run_away(fused: Words, plain: Words, loss: float, term_words: Collection[str]) -> bool:
    """Tell whether the spoken words `fused` stop early, repeat themselves, recite terms or go on without sound.

    `loss` is by how many nats Whisper prefers `plain`. Where that repeats itself, fusion may leave the repeats out.
    """
    more_repeats = _repeated(fused) - _repeated(plain)
    changes = [(before, after) for before, after in _changes(plain, fused) if before or after]
    if more_repeats > _FEW_WORDS or loss > _MOST_LOSS * max(len(changes), 1):
        return True
    for before, after in changes:
        added = len(after) - len(before)
        is_unlike = Indel.normalized_similarity("".join(before), "".join(after)) < _LEAST_LIKENESS
        stops_early = -added >= _FEW_WORDS + max(-more_repeats, 0) and is_unlike
        invents = added > _FEW_WORDS and is_unlike and loss > _LOSS_FOR_ADDED_WORD * added
        term_count = sum(word in term_words for word in after)
        recites = is_unlike and term_count >= max(_FEW_WORDS + (added <= 0), _RECITED_SHARE * len(after))
        repeats_term = is_unlike and any(word == later and word in term_words for word, later in pairwise(after))
        if stops_early or invents or recites or repeats_term:
            return True
    return False
