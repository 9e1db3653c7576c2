"""These paired, two-sided significance tests compare two systems on the same sentences."""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .error_rate import Unit, distances, error_fields, split_units

_RESAMPLES = 2000
_CELLS_AT_ONCE = 1 << 21
_SUBSTITUTION_COST, _GAP_COST = 4, 3  # NIST's sclite aligns with these costs.
_BOUNDARY = 2  # NIST's sc_stats ends a segment at this many correct units in a row.


def compare_transcripts(
    first: Sequence[str], second: Sequence[str], references: Sequence[str], unit: Unit, seed: int = 0
) -> dict[str, Any]:
    """Test whether two systems differ in error rate. A negative difference or z means that `first` is better."""
    differences = distances(first, references, unit) - distances(second, references, unit)
    lengths = np.array([len(split_units(text, unit)) for text in references], dtype=np.int64)
    segments = _segment_differences(first, second, references, unit)
    z = _standard_score(segments)
    return {
        "difference": int(differences.sum()) / max(int(lengths.sum()), 1),
        **_paired_tests(differences),
        "matched_pairs_p": math.erfc(abs(z) / math.sqrt(2)),
        "matched_pairs_z": z,
        "matched_pairs_segments": len(segments),
        "bootstrap_interval": _bootstrap_interval(differences, lengths, seed),
    }


def error_comparison(
    first: Sequence[str], second: Sequence[str], references: Sequence[str], unit: Unit
) -> dict[str, Any]:
    """Return both systems' error rates, and the tests of `compare_transcripts`."""
    rate, other_rate = (error_fields(system, references, unit)["error_rate"] for system in (first, second))
    return {"error_rate": rate, "other_error_rate": other_rate} | compare_transcripts(first, second, references, unit)


def rate_interval(hypotheses: Sequence[str], references: Sequence[str], unit: Unit, seed: int = 0) -> list[float]:
    """Return the 95% interval of one system's error rate, resampling utterances."""
    lengths = np.array([len(split_units(text, unit)) for text in references], dtype=np.int64)
    return _bootstrap_interval(distances(hypotheses, references, unit), lengths, seed)


def compare_log_probabilities(
    first: np.ndarray, second: np.ndarray, tokens: np.ndarray, seed: int = 0
) -> dict[str, Any]:
    """Test whether two language models differ, given each sentence's log10 probabilities and its number of tokens.

    Both sums must be over the same tokens. The ratio is the perplexity of `first` over that of `second`.
    """
    first, second, tokens = (np.asarray(values, dtype=np.float64) for values in (first, second, tokens))
    if first.ndim != 1 or not first.shape == second.shape == tokens.shape:
        raise ValueError(f"expected one value a sentence, got shapes {first.shape}, {second.shape} and {tokens.shape}")
    if not all(np.isfinite(values).all() for values in (first, second, tokens)):
        raise ValueError("cannot compare log probabilities that are not finite")
    differences = second - first
    return {
        "perplexity_ratio": _power_of_ten(differences.sum() / max(tokens.sum(), 1)),
        **_paired_tests(differences),
        "bootstrap_interval": [_power_of_ten(end) for end in _bootstrap_interval(differences, tokens, seed)],
    }


def _power_of_ten(exponent: float) -> float:
    return float(10.0 ** min(exponent, sys.float_info.max_10_exp))


def _standard_score(differences: np.ndarray) -> float:
    """Return the mean over its standard error. As in sc_stats, it is zero where the differences have no spread."""
    if len(differences) < 2 or np.ptp(differences) == 0:
        return 0.0
    scaled = differences / np.abs(differences).max()
    return float(scaled.mean() / scaled.std(ddof=1) * math.sqrt(len(scaled)))


def _paired_tests(differences: np.ndarray) -> dict[str, float]:
    if len(differences) < 2 or not differences.any():
        return {"t_test_p": 1.0, "wilcoxon_p": 1.0}
    from scipy import stats

    # The same non-zero difference in every sentence makes t infinite.
    t = abs(_standard_score(differences)) if np.ptp(differences) else math.inf
    return {"t_test_p": float(2 * stats.t.sf(t, len(differences) - 1)), "wilcoxon_p": _wilcoxon_p(differences)}


def _wilcoxon_p(differences: np.ndarray) -> float:
    """Return p of the signed-rank test without the zeros. SciPy's versions differ on small samples with ties."""
    from scipy import stats

    differences = differences[differences != 0]
    ranks = stats.rankdata(np.abs(differences))
    smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    if len(ranks) > 50:
        return math.erfc((ranks.sum() / 2 - smaller) / math.sqrt((ranks**2).sum() / 2))
    # This is the exact distribution of the sum under random signs. Tied ranks are halves, so all are doubled.
    chances = np.ones(1)
    for rank in (2 * ranks).astype(int):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return min(1.0, float(2 * chances[: int(2 * smaller) + 1].sum()))


def _bootstrap_interval(differences: np.ndarray, lengths: np.ndarray, seed: int) -> list[float]:
    """Return the 95% percentile interval of the summed differences over the summed lengths, resampling sentences."""
    if not differences.any():
        return [0.0, 0.0]
    generator = np.random.default_rng(seed)
    resamples = (generator.integers(len(differences), size=len(differences)) for _ in range(_RESAMPLES))
    ratios = [differences[drawn].sum() / max(lengths[drawn].sum(), 1) for drawn in resamples]
    return [float(end) for end in np.quantile(ratios, [0.025, 0.975])]


def _segment_differences(
    first: Sequence[str], second: Sequence[str], references: Sequence[str], unit: Unit
) -> np.ndarray:
    """Return the errors of `first` less those of `second` in each segment where either errs (Gillick and Cox)."""
    pairs = {pair for system in (first, second) for pair in zip(system, references, strict=True) if pair[0] != pair[1]}
    errors = dict(_locate_errors(pairs, unit))
    segments: list[int] = []
    for first_text, second_text, reference in zip(first, second, references, strict=True):
        located = [(place, 1) for place in errors.get((first_text, reference), ())]
        located += [(place, -1) for place in errors.get((second_text, reference), ())]
        previous = None
        for place, sign in sorted(located):
            if previous is None or place // 2 - (previous + 1) // 2 >= _BOUNDARY:
                segments.append(0)
            segments[-1] += sign
            previous = place
    return np.array(segments, dtype=np.int64)


def _locate_errors(pairs: set[tuple[str, str]], unit: Unit) -> Iterator[tuple[tuple[str, str], list[int]]]:
    """Yield each (hypothesis, reference) with the places of its errors.

    Place 2i + 1 is unit i of the reference, and 2i is the gap before it. Segments depend on which of several equally
    good alignments is taken, so this takes the one that sclite does.
    """
    ids: dict[str, int] = {}
    coded = {
        text: [ids.setdefault(item, len(ids)) for item in split_units(text, unit)]
        for text in {text for pair in pairs for text in pair}
    }

    def size(pair: tuple[str, str]) -> int:
        return max(len(coded[text]) for text in pair) + 1

    waiting = sorted(pairs, key=size)
    while waiting:
        width = size(waiting[-1])
        count = max(_CELLS_AT_ONCE // width**2, 1)
        batch = waiting[-count:]
        del waiting[-count:]
        padded = np.zeros((2, len(batch), width - 1), dtype=np.int32)
        for row, pair in enumerate(batch):
            for side, text in enumerate(pair):
                padded[side, row, : len(coded[text])] = coded[text]
        for pair, costs in zip(batch, _alignment_costs(padded[0], padded[1]), strict=True):
            yield pair, _trace_back(costs, coded[pair[0]], coded[pair[1]])


def _alignment_costs(hypotheses: np.ndarray, references: np.ndarray) -> np.ndarray:
    """Return at [pair, i, j] the least cost of aligning the first i reference units with j of the hypothesis."""
    gaps = _GAP_COST * np.arange(hypotheses.shape[1] + 1, dtype=np.int32)
    costs = np.empty((len(references), references.shape[1] + 1, len(gaps)), dtype=np.int32)
    costs[:, 0] = gaps
    for i in range(references.shape[1]):
        row = costs[:, i] + _GAP_COST
        diagonal = costs[:, i, :-1] + np.int32(_SUBSTITUTION_COST) * (hypotheses != references[:, i, None])
        np.minimum(row[:, 1:], diagonal, out=row[:, 1:])
        costs[:, i + 1] = np.minimum.accumulate(row - gaps, axis=1) + gaps
    return costs


def _trace_back(costs: np.ndarray, hypothesis: list[int], reference: list[int]) -> list[int]:
    """Follow one pair's `costs` back from the end, and return the places of the errors on the way."""
    places = []
    i, j = len(reference), len(hypothesis)
    while cost := costs.item(i, j):
        wrong = i > 0 and j > 0 and reference[i - 1] != hypothesis[j - 1]
        if i and j and cost == costs.item(i - 1, j - 1) + (_SUBSTITUTION_COST if wrong else 0):
            i, j = i - 1, j - 1
            if wrong:
                places.append(2 * i + 1)
        elif j and cost == costs.item(i, j - 1) + _GAP_COST:
            j -= 1
            places.append(2 * i)
        else:
            i -= 1
            places.append(2 * i + 1)
    return places
