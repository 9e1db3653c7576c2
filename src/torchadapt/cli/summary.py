"""A run's metrics as short tables."""

from pathlib import Path
from typing import Any

from .terminal import plain, print_table


def oov_rate(figures: dict[str, Any]) -> str:
    return f"{figures['oov'] / max(figures['tokens'] - figures['sentences'], 1):.2%}"


def print_summary(folder: Path, metrics: dict[str, Any]) -> None:
    if texts := [name for name in ("dev", "test") if name in metrics]:
        models = metrics["baselines"] | {metrics["method"]: metrics}
        rows = [[name, *(f"{own[text]['perplexity']:.2f}" for text in texts)] for name, own in models.items()]
        header = ["perplexity", *("held out" if metrics[text].get("held_out") else text for text in texts)]
        print_table(header, [*rows, ["OOV rate", *(oov_rate(metrics[text]) for text in texts)]])
    parameters = metrics["parameters"]
    if len(parameters.get("weights", [])) > 1:
        weights = zip(parameters["components"], parameters["weights"], strict=True)
        print_table(["component", "weight"], [[name, f"{weight:.3f}"] for name, weight in weights])
    if "selected_words" in parameters:
        words = f"{parameters['selected_words']:,} of {parameters['pool_words']:,} words"
        print(plain(f"Selected {words}: {folder / 'selected.txt'}"))
    if metrics.get("new_words"):
        print(plain(f"{metrics['new_words']:,} new words need pronunciations: {folder / 'new_words.txt'}"))
    if "ngrams" in metrics:
        print(plain(f"Wrote {folder / 'model.arpa'} ({sum(metrics['ngrams']):,} n-grams)"))
    else:
        print(plain(f"Wrote {folder / 'model.safetensors'}"))
