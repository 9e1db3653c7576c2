"""A run's metrics as short tables."""

from pathlib import Path
from typing import Any

from .terminal import plain, print_table


def oov_rate(figures: dict[str, Any]) -> str:
    return f"{figures['oov'] / max(figures['tokens'] - figures['sentences'], 1):.2%}"


def _shown(key: str, value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(_shown(key, one) for one in value)
    if isinstance(value, float):
        return f"{value:.2%}" if key.endswith("rate") else f"{value:.2f}" if 10 < value < 1e9 else f"{value:.4g}"
    return str(value)


def print_figures(figures: dict[str, Any]) -> None:
    own = {key: value for key, value in figures.items() if key != "comparison"}
    if "oov" in own:
        own["OOV rate"] = oov_rate(own)
    for title, fields in (("figure", own), ("comparison", figures.get("comparison"))):
        if fields:
            print_table(
                [title, "value"], [[key.replace("_", " "), _shown(key, value)] for key, value in fields.items()]
            )


def print_summary(folder: Path, metrics: dict[str, Any]) -> None:
    if texts := [name for name in ("dev", "test") if "error_rate" in metrics.get(name, ())]:
        keys = {"baseline": "baseline_", "first pass": "first_pass_", metrics["method"]: "", "oracle": "oracle_"}
        rates = {label: [metrics[text].get(f"{key}error_rate") for text in texts] for label, key in keys.items()}
        rows = [[label, *(f"{rate:.2%}" for rate in own)] for label, own in rates.items() if None not in own]
        print_table([f"{metrics[texts[0]]['unit']} errors", *texts], rows)
    if texts := [name for name in ("dev", "test") if "perplexity" in metrics.get(name, ())]:
        models = metrics["baselines"] | {metrics["method"]: metrics}
        rows = [[name, *(f"{own[text]['perplexity']:.2f}" for text in texts)] for name, own in models.items()]
        header = ["perplexity", *("held out" if metrics[text].get("held_out") else text for text in texts)]
        print_table(header, [*rows, ["OOV rate", *(oov_rate(metrics[text]) for text in texts)]])
    parameters = metrics["parameters"]
    if candidates := parameters.get("candidates"):
        rows = [[own["name"], f"{own['perplexity']:.2f}", "chosen" * own["chosen"]] for own in candidates]
        print_table(["candidate", "on unseen text", ""], rows)
    if len(parameters.get("weights", [])) > 1:
        weights = zip(parameters["components"], parameters["weights"], strict=True)
        print_table(["component", "weight"], [[name, f"{weight:.3f}"] for name, weight in weights])
    for reason in parameters.get("skipped", []):
        print(f"Left out {reason}")
    if "selected_words" in parameters:
        words = f"{parameters['selected_words']:,} of {parameters['pool_words']:,} words"
        print(plain(f"Selected {words}: {folder / 'selected.txt'}"))
    if metrics.get("new_words"):
        print(plain(f"{metrics['new_words']:,} new words need pronunciations: {folder / 'new_words.txt'}"))
    if (folder / "model.arpa").exists():
        print(plain(f"Wrote {folder / 'model.arpa'} ({sum(metrics['ngrams']):,} n-grams)"))
    else:
        print(plain(f"Wrote {folder / 'model.safetensors'}"))
    print(plain(f"Report: {folder / 'report.html'}"))
