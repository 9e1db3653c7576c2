"""The terminal's summary and the report both lead with these figures, where a run was measured on speech."""

from collections.abc import Mapping
from typing import Any

_RIVALS = {"baseline": "the recogniser alone", "background": "the background"}
_LEVEL = 0.05

TERM_LISTS = {"most_missed": "missed", "most_false": "written but not said"}
"""These fields of `terms` count single terms, and are shown under these words."""


def speech_splits(metrics: Mapping[str, Any]) -> dict[str, str]:
    """Return the label of each split of speech that was measured. The last one gives the fairest figure."""
    speech = metrics.get("speech", {})
    return {
        split: f"{split} (tuned on)" if speech[split].get("tuned_on") else split
        for split in ("dev", "test")
        if split in speech
    }


def speech_title(metrics: Mapping[str, Any]) -> str:
    """Name what the error rates count."""
    return f"{metrics['speech'][next(iter(speech_splits(metrics)))]['unit']} errors"


def speech_error_rates(metrics: Mapping[str, Any]) -> dict[str, list[float]]:
    """Return, by label, each system's error rates on the splits. The run's model, as it is stored, comes last."""
    columns, method = [metrics["speech"][split] for split in speech_splits(metrics)], metrics["method"]
    prefixes = {"recogniser alone": "baseline_", "background": "background_", method: ""}
    if "untuned_error_rate" in columns[0]:
        prefixes |= {method: "untuned_", f"{method}, tuned search": ""}
    return {
        label: [column[f"{prefix}error_rate"] for column in columns]
        for label, prefix in prefixes.items()
        if f"{prefix}error_rate" in columns[0]
    }


def term_rows(terms: Mapping[str, Any], label: str) -> list[list[str]]:
    """Return the rows under `term_header` for a field `terms`: the recogniser alone, and the system of this label."""
    return [
        [name, f"{terms[f'{prefix}recall']:.2%}" if terms["said"] else "–", f"{terms[f'{prefix}false_alarms']:,}"]
        for name, prefix in (("recogniser alone", "baseline_"), (label, ""))
    ]


def term_header(terms: Mapping[str, Any], place: str) -> list[str]:
    return [f"terms in {place}", f"recall of {terms['said']:,}", "false alarms"]


def fairest_terms(metrics: Mapping[str, Any]) -> tuple[str, Mapping[str, Any] | None]:
    """Return the key of the speech that gives the fairest figures, and its field `terms` if it has one."""
    splits = list(speech_splits(metrics))
    return (f"speech.{splits[-1]}", metrics["speech"][splits[-1]].get("terms")) if splits else ("", None)


def _comparison_remark(rival: str, comparison: Mapping[str, Any], has_interval: bool) -> str:
    low, high = (100 * bound for bound in comparison["bootstrap_interval"])
    p = comparison["matched_pairs_p"]
    interval = f" ({low:+.2f} to {high:+.2f})" if has_interval else ""
    test = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    verdict = "" if p < _LEVEL else ", which may be chance"
    return f"Against {rival}: {100 * comparison['difference']:+.2f} points{interval}, matched pairs {test}{verdict}."


def speech_remarks(metrics: Mapping[str, Any]) -> list[str]:
    """Say how sure the fairest figure is, and what tuning chose."""
    speech = metrics["speech"]
    *_, split = speech_splits(metrics)
    figures = speech[split]
    counts = f"speech.{split}: {figures['errors']:,} errors in {figures['reference_length']:,} {figures['unit']}s"
    if interval := figures.get("error_rate_interval"):
        counts += f", with a 95% interval of {interval[0]:.2%} to {interval[1]:.2%}"
    remarks = [f"{counts}."]
    remarks += [
        _comparison_remark(rival, figures[f"{name}_comparison"], bool(interval))
        for name, rival in _RIVALS.items()
        if f"{name}_comparison" in figures
    ]
    if tuned := speech.get("tuned"):
        remarks.append("Tuned on speech.dev: " + " ".join(f"search.{key}={speech['search'][key]:g}" for key in tuned))
    elif "searches" in speech:
        remarks.append("speech.dev gave no reason to change the search's weights.")
    if figures.get("tuned_on"):
        remarks.append(
            "The search was tuned on this speech, so the figure may be too good. Give speech.test for a fair figure."
        )
    return remarks
