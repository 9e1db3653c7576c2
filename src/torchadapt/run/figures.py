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


def shared_word_rows(metrics: Mapping[str, Any]) -> dict[str, list[tuple[float, float]]]:
    """Return, for the background and the model, the perplexity on shared words and the OOV rate of each split."""
    by_split = metrics["shared_words"].values()
    return {
        label: [(figures[f"{prefix}perplexity"], figures[f"{prefix}oov_rate"]) for figures in by_split]
        for label, prefix in (("background", "background_"), (metrics["method"], ""))
    }


def fair_baselines(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Return the metrics of the baselines that can be held against the model on all its words.

    The background cannot, since it lacks some: `shared_words` has its figure. Nor is a method its own baseline.
    """
    left_out = {metrics["method"], *(["background"] if "shared_words" in metrics else [])}
    return {name: figures for name, figures in metrics["baselines"].items() if name not in left_out}


def perplexity_title(metrics: Mapping[str, Any]) -> str:
    """Name the perplexities of the model and its `fair_baselines`."""
    return "perplexity on the model's words" if "shared_words" in metrics else "perplexity"


def distillation_remarks(parameters: Mapping[str, Any]) -> list[str]:
    """Say what `method.distil=true` gained, or that the plain model was kept."""
    if not (distillation := parameters.get("distillation")):
        return []
    plain, teacher = distillation["plain_perplexity"], distillation["teacher_perplexity"]
    if not distillation["chosen"]:
        return [
            f"The distilled model did not beat the plain one's {plain:.2f} on the tuning text, so that one is kept."
        ]
    remark = f"Distillation took the tuning text's perplexity from {plain:.2f} to {distillation['perplexity']:.2f}"
    if "pruned_from" in parameters:
        return [f"{remark}, both after pruning."]
    ngrams = sum(distillation["plain_ngrams"])
    return [f"{remark}. The class models reach {teacher:.2f}, and the plain model had {ngrams:,} n-grams."]


def general_remarks(metrics: Mapping[str, Any]) -> list[str]:
    """Say what the model costs on general text, and what leaning on the background cost in the domain."""
    if not (general := metrics.get("general")):
        return []
    cost = general["cost"]
    change = f"{cost + 1:.1f} times" if cost >= 1 else f"{abs(cost):.0%} {'above' if cost >= 0 else 'below'}"
    remarks = [f"The model's perplexity on general text, sampled from the background, is {change} the background's."]
    if general.get("gain_without", 0) >= 0.001:
        remarks.append(
            f"The model expects {general['share']:.0%} of the speech to be about other things. If none is, give "
            f"general=0, which lowers your text's perplexity by {general['gain_without']:.1%}."
        )
    elif cost > 0.5:
        remarks.append("If your users also say other things, give their share of the speech, such as general=0.3.")
    return remarks


def finetuning_remark(fields: Mapping[str, Any]) -> str:
    """Say how far a fine-tuning went, what ended it, and which of its weights the run keeps."""
    cause = {
        "epochs": "as method.epochs asks",
        "budget": "until method.budget ran out",
        "patience": "until the dev text gained no more",
        "divergence": "until it diverged",
    }[fields["ended_by"]]
    kept = f"The weights of step {fields['best_step']:,}" if fields["best_step"] else "The unchanged weights"
    epochs = fields["trained_tokens"] / fields["training_tokens"]
    return f"Trained for {fields['steps']:,} steps ({epochs:.2f} epochs), {cause}. {kept} did best."
