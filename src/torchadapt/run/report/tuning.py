"""These sections show the parameters that a method tuned, and the curves that led to them."""

from collections.abc import Iterator

from ..curves import Curves, Point
from .blocks import Row, Section, Table, format_number
from .charts import line_chart
from .finished_run import Fields, FinishedRun

_MOST_CHARTS = 12
_CURVE_LABELS = {
    "dev/perplexity": "dev perplexity",
    "dev_perplexity": "dev perplexity",
    "dev/errors": "dev errors",
    "train/loss": "training loss",
    "objective": "training objective",
}


def _by_order(values: list[float]) -> str:
    return " / ".join(f"{value:.3g}" for value in values)


def _prior_tables(levels: list[Fields], source: str) -> Iterator[Table]:
    """Yield a table of a max-ent model's prior for each level of its class hierarchy."""
    for number, level in enumerate(levels, 1):
        factors = level.get("target", {})
        header = ["node", "variance by order", "L1 by order", *(["factor"] if factors else [])]
        rows = [
            Row(
                [
                    node,
                    _by_order(variances),
                    _by_order(level["l1"][node]),
                    *([format_number(factors[node])] if factors else []),
                ]
            )
            for node, variances in level["variance"].items()
        ]
        place = ", ".join(filter(None, [source, f"level {number}" if len(levels) > 1 else ""]))
        sizes = f"{level['features']:,} features, {level['weights']:,} weights"
        yield Table(header, rows, f"{place}: {sizes}" if place else sizes, "prior")


def selection_section(run: FinishedRun) -> Section:
    """Say how much text a selection kept, and how the perplexity depends on that share."""
    if "selected_words" not in run.parameters:
        return
    yield "Kept {selected_words:,} of {pool_words:,} words, in {selected_units:,} of {units:,} units.".format_map(
        run.parameters
    )
    if curve := run.parameters.get("curve"):
        points = [(round(100 * point["fraction"]), point["perplexity"]) for point in curve]
        chosen = round(100 * run.parameters["fraction"])
        rows = [
            Row([f"{percent}%", format_number(perplexity)], style="emphasised" if percent == chosen else "")
            for percent, perplexity in points
        ]
        yield line_chart("Perplexity by share of the pool", "% kept", points)
        yield Table(["kept", "perplexity"], rows)


def sources_section(run: FinishedRun) -> Section:
    """Show the weights of the user's sources, the priors of max-ent models, or the dense weights of a reranker."""
    if sources := run.metrics.get("sources"):
        weights = zip(sources["names"], sources["weights"], strict=True)
        yield Table(["source", "weight"], [Row([name, f"{weight:.3f}"], weight) for name, weight in weights])
        if sources["of"] == "linear":
            yield "The model has no single weight for each source. These are their weights in the tuned linear mixture."
        elif "history_theta" in run.parameters:
            yield "The weights depend on the history. These are those of an average one."
    names = run.parameters.get("components", [])
    models = [("", run.parameters), *zip(names, run.parameters.get("models", []), strict=False)]
    if priors := [
        table
        for source, parameters in models
        if isinstance(parameters.get("levels"), list)  # Fuzzy MAP stores something else under this key.
        for table in _prior_tables(parameters["levels"], source)
    ]:
        yield from priors
        yield "With a larger variance and a smaller L1 weight, a node may differ more from its parent."
    if dense := run.parameters.get("dense"):
        rows = [
            Row([name, format_number(weight)], weight, "bad" if weight < 0 else "") for name, weight in dense.items()
        ]
        yield Table(["feature", "weight"], rows)
        yield "A hypothesis scores the weighted sum of these and of its n-gram features."


def _titled_lines(curves: Curves) -> Iterator[tuple[str, list[Point]]]:
    """Yield the title and the points of each line that is worth a chart."""
    for ending, label in _CURVE_LABELS.items():
        for name, lines in curves.lines.items():
            if name == ending or name.endswith(f"/{ending}"):
                model = name.removesuffix(ending).rstrip("/")
                title = f"{model}: {label}" if model else label
                drawable = [points for points in lines if len(points) > 1]
                for number, points in enumerate(drawable, 1):
                    yield f"{title} ({number})" if len(drawable) > 1 else title, points


def tuning_section(run: FinishedRun) -> Section:
    """Chart the course of the tuning, and name the settings that a reranker chose."""
    lines = list(_titled_lines(run.curves))
    yield from (line_chart(title, "step", points) for title, points in lines[:_MOST_CHARTS])
    if len(lines) > _MOST_CHARTS:
        yield f"The run's tensorboard folder has {len(lines) - _MOST_CHARTS} more."
    if "dense" in run.parameters:
        chosen = ", ".join(f"{key} {value:g}" for key, value in run.parameters.get("chosen", {}).items())
        yield f"Chosen on dev: {chosen}." if chosen else "N-gram features did not clearly help on dev."
