"""The headline and these sections say how good the model is, beside its baselines and the other candidates."""

from ..figures import (
    distillation_remarks,
    error_rates,
    fair_baselines,
    general_remarks,
    oov_rate,
    perplexity_title,
    shared_word_rows,
)
from ..speech_figures import speech_splits
from .blocks import Row, Section, Table, format_number, format_percent
from .finished_run import FinishedRun

_MEANINGS = {
    "background": "the background sources alone",
    "linear": "all sources, mixed at tuned weights",
    "pooled": "one model of all the text",
    "unchanged": "the causal model before fine-tuning",
    "random": "as much text, chosen at random",
}

_PERPLEXITY = (
    "Perplexity tells how well a model predicts text, and lower is better. It leaves out the words that the model "
    "lacks, which are called out of vocabulary (OOV)."
)


def _against(statement: str, value: float, baseline_value: float | None, baseline: str) -> str:
    """Add to the statement of `value` how it compares with the baseline's, if that has one."""
    if not baseline_value:
        return statement
    if abs(change := value / baseline_value - 1) < 5e-4:
        return f"{statement}: the same as {baseline}"
    return f"{statement}: {abs(change):.1%} {'below' if change < 0 else 'above'} {baseline}"


def headline(run: FinishedRun) -> str:
    """State the run's main figure, and how it compares with a baseline."""
    if labels := speech_splits(run.metrics):
        *_, (split, label) = labels.items()
        figures = run.metrics["speech"][split]
        statement = f"{label.capitalize()} {figures['unit']} error rate {format_percent(figures['error_rate'])}"
        return _against(statement, figures["error_rate"], figures["baseline_error_rate"], "the recogniser alone")
    if splits := run.splits_with("error_rate"):
        figures = run.metrics[splits[-1]]
        value, baseline_value = figures["error_rate"], figures.get("baseline_error_rate")
        figure, baseline = f"{figures['unit']} error rate {format_percent(value)}", "the baseline"
    elif splits := list(run.metrics.get("shared_words", ())):
        figures = run.metrics["shared_words"][splits[-1]]
        value, baseline_value = figures["perplexity"], figures["background_perplexity"]
        figure, baseline = f"perplexity {format_number(value)} on words that both know", "the background model"
    elif splits := run.splits_with("perplexity"):
        baselines = fair_baselines(run.metrics)
        name = "background" if "background" in baselines else next(iter(baselines), "")
        value = run.metrics[splits[-1]]["perplexity"]
        baseline_value = baselines.get(name, {}).get(splits[-1], {}).get("perplexity")
        figure, baseline = f"perplexity {format_number(value)}", f"the {name} model"
    else:
        return "The model is trained, but not measured"
    return _against(f"{run.split_label(splits[-1]).capitalize()} {figure}", value, baseline_value, baseline)


def subheading(run: FinishedRun) -> str:
    """Give the OOV rates that belong beside the figure on shared words."""
    if "shared_words" not in run.metrics or speech_splits(run.metrics):
        return ""
    *_, figures = run.metrics["shared_words"].values()
    return (
        f"The background lacks {format_percent(figures['background_oov_rate'])} of that text's words, "
        f"and the model {format_percent(figures['oov_rate'])}."
    )


def _shared_words_table(run: FinishedRun) -> Table:
    rows = [
        Row(
            [name, *(cell for value, rate in figures for cell in (format_number(value), format_percent(rate)))],
            size=figures[-1][0],
            style="emphasised" if name == run.metrics["method"] else "",
        )
        for name, figures in shared_word_rows(run.metrics).items()
    ]
    header = [title for split in run.metrics["shared_words"] for title in (run.split_label(split), "OOV")]
    return Table(["model", *header], rows, "Perplexity on words that both know")


def _error_rate_table(run: FinishedRun, splits: list[str]) -> Table:
    rows = [
        Row([label, *map(format_percent, rates)], rates[-1], "emphasised" if label == run.metrics["method"] else "")
        for label, rates in error_rates(run.metrics, splits).items()
    ]
    return Table([f"{run.metrics[splits[0]]['unit']} errors", *map(run.split_label, splits)], rows)


def _perplexity_table(run: FinishedRun, splits: list[str]) -> Table:
    method, rows = run.metrics["method"], []
    for name, metrics in (fair_baselines(run.metrics) | {method: run.metrics}).items():
        values = [metrics.get(split, {}).get("perplexity") for split in splits]
        rows.append(Row([name, *map(format_number, values)], values[-1], "emphasised" if name == method else ""))
    columns = [run.metrics[split] for split in splits]
    if all("perplexity_per_word" in column for column in columns):
        rows.append(Row([f"{method}, per word", *(format_number(column["perplexity_per_word"]) for column in columns)]))
    rows.append(Row(["OOV rate", *(format_percent(oov_rate(column)) for column in columns)]))
    return Table(["model", *map(run.split_label, splits)], rows, perplexity_title(run.metrics).capitalize())


def result_section(run: FinishedRun) -> Section:
    """Compare the model's error rates and perplexities with those of its baselines."""
    if error_splits := run.splits_with("error_rate"):
        yield _error_rate_table(run, error_splits)
        yield "The oracle takes the best hypothesis of each list."
    if perplexity_splits := run.splits_with("perplexity"):
        if "shared_words" in run.metrics:
            yield _shared_words_table(run)
        yield _perplexity_table(run, perplexity_splits)
        names = [name for name in run.metrics["baselines"] if name != run.metrics["method"]]
        meanings = [f"“{name}” is {_MEANINGS[name]}." for name in names if name in _MEANINGS]
        yield " ".join([_PERPLEXITY, *meanings])
    if not error_splits and not perplexity_splits:
        yield "There was no text to measure on. Give domain.dev or domain.test."
    elif "test" not in run.metrics:
        yield "The model was tuned on this text, so its figure is too good. Give domain.test for a fair one."
    if remarks := general_remarks(run.metrics):
        yield " ".join(remarks)


def candidates_section(run: FinishedRun) -> Section:
    """List the models that `auto` compared, and those that it skipped."""
    rows = [
        Row(
            [candidate["name"] + (" (chosen)" if candidate["chosen"] else ""), format_number(candidate["perplexity"])],
            size=candidate["perplexity"],
            style="emphasised" if candidate["chosen"] else "",
        )
        for candidate in run.parameters.get("candidates", ())
    ]
    if rows:
        yield Table(["model", "perplexity"], rows)
        yield "These are the methods that were tried. They are compared on domain text that they were not tuned on."
    yield from distillation_remarks(run.parameters)
    yield from (f"Skipped: {reason}" for reason in run.parameters.get("skipped", ()))
