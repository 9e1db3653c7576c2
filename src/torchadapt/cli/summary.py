"""This module prints the metrics of a run or an evaluation as short tables."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.results import LEXICON, NEW_PRONUNCIATIONS, UNPRONOUNCED
from ..run.figures import (
    distillation_remarks,
    error_rates,
    fair_baselines,
    finetuning_remark,
    general_remarks,
    oov_rate,
    perplexity_title,
    shared_word_rows,
)
from ..run.speech_figures import (
    TERM_LISTS,
    fairest_terms,
    speech_error_rates,
    speech_remarks,
    speech_splits,
    speech_title,
    term_header,
    term_rows,
)
from .terminal import plain, print_table

_WORDS_SHOWN = 6
_BASELINES = {"background": "the general model", "linear": "a plain mix", "unchanged": "the model it began as"}
_SHOWN_APART = ("warnings", "unreadable", "comparison", "baseline_comparison", "first_pass_comparison", "terms")


def _shown(key: str, value: Any) -> str:
    if isinstance(value, list):
        return " to ".join(_shown(key, bound) for bound in value)
    if not isinstance(value, float):
        return str(value)
    if key.endswith(("rate", "rate_interval")):
        return f"{value:.2%}"
    return f"{value:.2f}" if 10 < value < 1e9 else f"{value:.4g}"


def _with_points(fields: dict[str, Any]) -> dict[str, Any]:
    """Write a difference of error rates, and its interval, in percentage points, to go with the rates beside it."""
    if "difference" not in fields:
        return fields
    interval = " to ".join(f"{100 * bound:+.2f}" for bound in fields["bootstrap_interval"])
    return fields | {"difference": f"{100 * fields['difference']:+.2f} points", "bootstrap_interval": interval}


def _print_warnings(figures: dict[str, Any]) -> None:
    for warning in figures.get("warnings", ()):
        print(plain(f"Warning: {warning}\n"))


def _split_label(metrics: dict[str, Any], split: str) -> str:
    return "held out" if metrics[split].get("held_out") else split


def _print_shared_words(metrics: dict[str, Any]) -> None:
    header = [title for split in metrics["shared_words"] for title in (_split_label(metrics, split), "OOV")]
    rows = [
        [name, *(cell for value, rate in figures for cell in (f"{value:.2f}", f"{rate:.2%}"))]
        for name, figures in shared_word_rows(metrics).items()
    ]
    print_table(["perplexity on words both know", *header], rows)


def _print_legend(metrics: dict[str, Any], texts: list[str]) -> None:
    """Explain the words that the tables of perplexities use."""
    print("Perplexity: how hard the text is to predict. Lower is better.")
    print("OOV (out of vocabulary): the share of the text's words that a model lacks.")
    if any(metrics[text].get("held_out") for text in texts):
        print("Held out: a part of domain.train, set aside to tune and measure on.")
    models = {"background": _BASELINES["background"]} if "shared_words" in metrics else {}
    models |= {name: _BASELINES[name] for name in fair_baselines(metrics) if name in _BASELINES}
    if models:
        others = ", ".join(f"{name} is {meaning}" for name, meaning in models.items())
        print(f"Your model is {metrics['method']}; {others}.")
    print()


def _print_most_often(what: str, counts: Mapping[str, int]) -> None:
    if shown := list(counts.items())[:_WORDS_SHOWN]:
        print(plain(f"Most often {what}: " + ", ".join(f"{word} ({count})" for word, count in shown)))


def _print_terms(terms: Mapping[str, Any], place: str, label: str) -> None:
    print_table(term_header(terms, place), term_rows(terms, label))
    for field, what in TERM_LISTS.items():
        _print_most_often(what, terms[field])


def _print_speech(metrics: dict[str, Any]) -> None:
    splits = speech_splits(metrics)
    rows = [[label, *(f"{rate:.2%}" for rate in rates)] for label, rates in speech_error_rates(metrics).items()]
    print_table([speech_title(metrics), *splits.values()], rows)
    print(*speech_remarks(metrics), sep="\n")
    for change in ("mended", "broken"):
        _print_most_often(change, metrics["speech"][change])
    print()
    key, terms = fairest_terms(metrics)
    if terms:
        _print_terms(terms, key, metrics["method"])
        print()


def _print_lexicon(folder: Path, counts: dict[str, int]) -> None:
    print(plain(f"Wrote {folder / LEXICON} ({counts['added']:,} new words)"))
    if counts["added"]:
        print(plain(f"Their pronunciations, least sure first: {folder / NEW_PRONUNCIATIONS}"))
    if counts["unpronounced"]:
        words = "1 word" if counts["unpronounced"] == 1 else f"{counts['unpronounced']:,} words"
        print(plain(f"{words} could not be pronounced: {folder / UNPRONOUNCED}"))
        print(plain(f"To have such a word recognised, add its pronunciation to {folder / LEXICON}."))


def _print_both_models(figures: dict[str, Any]) -> None:
    comparison = figures["comparison"]
    other = figures | {"oov": comparison["other_oov"], "perplexity": comparison["other_perplexity"]}
    rows = [
        [
            name,
            f"{comparison[f'{prefix}shared_perplexity']:.2f}",
            f"{oov_rate(scores):.2%}",
            f"{scores['perplexity']:.2f}",
        ]
        for name, prefix, scores in (("model", "", figures), ("compare", "other_", other))
    ]
    print_table(["perplexity", "on words both know", "OOV", "on its own words"], rows)


def print_figures(figures: dict[str, Any]) -> None:
    """Print the warnings and figures of an evaluation, and those of its comparison if it has one."""
    _print_warnings(figures)
    if "shared_perplexity" in figures.get("comparison", ()):
        _print_both_models(figures)
    model_figures = {key: value for key, value in figures.items() if key not in _SHOWN_APART}
    if "oov" in figures:
        model_figures["OOV rate"] = f"{oov_rate(figures):.2%}"
    comparisons = {
        "against the recogniser alone": "baseline_comparison",
        "against the first pass": "first_pass_comparison",
        "comparison": "comparison",
    }
    for title, fields in [
        ("figure", model_figures),
        *((title, figures.get(key)) for title, key in comparisons.items()),
    ]:
        if fields:
            shown = _with_points(fields).items()
            print_table([title, "value"], [[key.replace("_", " "), _shown(key, value)] for key, value in shown])
    if "terms" in figures:
        _print_terms(figures["terms"], "the audio", "with the terms")


def print_summary(folder: Path, metrics: dict[str, Any], has_vocab_file: bool = False) -> None:
    """Print what a run measured, what it chose, and which files it wrote into `folder`."""
    _print_warnings(metrics)
    if speech_splits(metrics):
        _print_speech(metrics)
    if texts := [name for name in ("dev", "test") if "error_rate" in metrics.get(name, ())]:
        rows = [[label, *(f"{rate:.2%}" for rate in rates)] for label, rates in error_rates(metrics, texts).items()]
        print_table([f"{metrics[texts[0]]['unit']} errors", *texts], rows)
    if "shared_words" in metrics:
        _print_shared_words(metrics)
    if texts := [name for name in ("dev", "test") if "perplexity" in metrics.get(name, ())]:
        models = fair_baselines(metrics) | {metrics["method"]: metrics}
        rows = [[name, *(f"{figures[text]['perplexity']:.2f}" for text in texts)] for name, figures in models.items()]
        header = [perplexity_title(metrics), *(_split_label(metrics, text) for text in texts)]
        print_table(header, [*rows, ["OOV rate", *(f"{oov_rate(metrics[text]):.2%}" for text in texts)]])
        _print_legend(metrics, texts)
    if remarks := general_remarks(metrics):
        print(*remarks, "", sep="\n")
    parameters = metrics["parameters"]
    if "finetuning" in parameters:
        print(finetuning_remark(parameters["finetuning"]))
    if candidates := parameters.get("candidates"):
        rows = [
            [candidate["name"], f"{candidate['perplexity']:.2f}", "chosen" if candidate["chosen"] else ""]
            for candidate in candidates
        ]
        print_table(["method tried", "perplexity on unseen text", ""], rows)
    if sources := metrics.get("sources"):
        weights = zip(sources["names"], sources["weights"], strict=True)
        title = "weight" if sources["of"] == "model" else "weight in a linear mix"
        print_table(["source", title], [[name, f"{weight:.3f}"] for name, weight in weights])
    for remark in distillation_remarks(parameters):
        print(remark)
    for reason in parameters.get("skipped", []):
        print(f"Left out {reason}")
    if "selected_words" in parameters:
        words = f"{parameters['selected_words']:,} of {parameters['pool_words']:,} words"
        print(plain(f"Selected {words}: {folder / 'selected.txt'}"))
    if "lexicon" in metrics:
        _print_lexicon(folder, metrics["lexicon"])
    elif metrics.get("new_words"):
        # A recogniser of Transformers spells its words, and those of a `vocab` file have their pronunciations.
        need = "" if "asr" in metrics or has_vocab_file else " need pronunciations"
        print(plain(f"{metrics['new_words']:,} new words{need}: {folder / 'new_words.txt'}"))
    if (folder / "model.arpa").exists():
        print(plain(f"Wrote {folder / 'model.arpa'} ({sum(metrics['ngrams']):,} n-grams)"))
    else:
        print(plain(f"Wrote {folder / 'model.safetensors'}"))
    print(f"Device: {metrics['device']}")
    print(plain(f"Report: {folder / 'report.html'}"))


def print_next_command(folder: Path, metrics: dict[str, Any], asr: str | None) -> None:
    """Print the command that transcribes with a run, if the run was made for a recogniser. `asr` is the config's."""
    if "asr" in metrics:
        keys = [f"model={folder}"]
    elif asr and "finetuning" in metrics["parameters"]:
        keys = [f"asr={asr}", f"rerank={folder}"]
    else:
        return
    command = shlex.join(["torchadapt", "transcribe", *keys, "audio=call.wav"])
    print(plain(f"\nNext, try it on a recording of yours:\n  {command}"))
