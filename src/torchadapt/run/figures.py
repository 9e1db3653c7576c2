"""The terminal's summary and the report both show these figures, which follow from a run's metrics."""

from collections.abc import Mapping, Sequence
from typing import Any


def oov_rate(figures: Mapping[str, Any]) -> float:
    """Return the share of words that are OOV. Sentence ends are tokens, but no words."""
    return figures["oov"] / max(figures["tokens"] - figures["sentences"], 1)


def error_rates(metrics: Mapping[str, Any], splits: Sequence[str]) -> dict[str, list[float]]:
    """Return, by label, the error rates of each system that was measured on all of `splits`."""
    prefixes = {"baseline": "baseline_", "first pass": "first_pass_", metrics["method"]: "", "oracle": "oracle_"}
    by_label = {
        label: [metrics[split].get(f"{prefix}error_rate") for split in splits] for label, prefix in prefixes.items()
    }
    return {label: rates for label, rates in by_label.items() if None not in rates}
