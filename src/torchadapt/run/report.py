"""`report.html`: a run on one page, with no script and no outside resource."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import yaml
from rapidfuzz.distance import Levenshtein

from ..base.escape import quote_for_hydra
from ..metrics.error_rate import Unit, split_units
from .charts import Chart, line_chart
from .curves import Curves

Fields = Mapping[str, Any]

_MOST_CHARTS = 12
_CURVES = {
    "dev/perplexity": "dev perplexity",
    "dev_perplexity": "dev perplexity",
    "dev/errors": "dev errors",
    "objective": "training objective",
}
_BASELINES = {
    "background": "the background sources alone",
    "linear": "all sources, mixed at tuned weights",
    "pooled": "one model of all the text",
    "random": "as much text, chosen at random",
}


@dataclass
class Row:
    """`size` gives the row a bar. `style` is `own`, `good` or `bad`."""

    cells: Sequence[str]
    size: float | None = None
    style: str = ""


@dataclass
class Table:
    """Bars are drawn against the largest size, or against `scale`, which tables that are compared share."""

    header: Sequence[str]
    rows: Sequence[Row]
    title: str = ""
    style: str = ""
    scale: float = 0

    def drawn(self) -> list[tuple[Row, str]]:
        """Each row, with the width of its bar."""
        most = self.scale or max((abs(row.size or 0) for row in self.rows), default=0) or 1
        return [(row, "" if row.size is None else f"{abs(row.size) / most:.1%}") for row in self.rows]


@dataclass
class Words:
    counts: Sequence[tuple[str, str]]


@dataclass
class Change:
    """An utterance. Each line is a label, and pieces of text with whether they are wrong."""

    title: str
    style: str
    lines: Sequence[tuple[str, Sequence[tuple[str, bool]]]]


@dataclass
class Section:
    """A string among `blocks` is a command."""

    title: str
    blocks: list[Table | Chart | Words | Change | str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if 1 <= abs(value) < 1e9 else f"{value:.3g}"
    return "–" if value is None else f"{value:,}"


def _percent(value: Any) -> str:
    return f"{value:.2%}"


def _bytes(size: int) -> str:
    power = min((len(str(size)) - 1) // 3, 3)
    return f"{size / 1000**power:.1f} {'kMG'[power - 1]}B" if power else f"{size} B"


def _texts(metrics: Fields, figure: str) -> list[str]:
    return [name for name in ("dev", "test") if figure in metrics.get(name, ())]


def _text_label(metrics: Fields, name: str) -> str:
    return "held-out" if metrics.get(name, {}).get("held_out") else name


def _rivals(metrics: Fields) -> dict[str, Any]:
    return {name: own for name, own in metrics["baselines"].items() if name != metrics["method"]}


def _headline(metrics: Fields) -> str:
    if texts := _texts(metrics, "error_rate"):
        own = metrics[texts[-1]]
        value, before = own["error_rate"], own.get("baseline_error_rate")
        figure, shown, rival = f"{own['unit']} error rate", _percent, "the baseline"
    elif texts := _texts(metrics, "perplexity"):
        others = _rivals(metrics)
        name = "background" if "background" in others else next(iter(others), "")
        value, before = metrics[texts[-1]]["perplexity"], others.get(name, {}).get(texts[-1], {}).get("perplexity")
        figure, shown, rival = "perplexity", _number, f"the {name} model"
    else:
        return "The model is trained, but not measured"
    start = f"{_text_label(metrics, texts[-1]).capitalize()} {figure} {shown(value)}"
    if not before:
        return start
    if abs(change := value / before - 1) < 5e-4:
        return f"{start}: the same as {rival}"
    return f"{start}: {abs(change):.1%} {'below' if change < 0 else 'above'} {rival}"


def _result(metrics: Fields) -> Section:
    section, method = Section("Result"), metrics["method"]
    if texts := _texts(metrics, "error_rate"):
        rows, keys = [], {"baseline": "baseline_", "first pass": "first_pass_", method: "", "oracle": "oracle_"}
        for label, key in keys.items():
            rates = [metrics[text].get(f"{key}error_rate") for text in texts]
            if None not in rates:
                rows.append(Row([label, *map(_percent, rates)], rates[-1], "" if key else "own"))
        header = [f"{metrics[texts[0]]['unit']} errors", *(_text_label(metrics, text) for text in texts)]
        section.blocks.append(Table(header, rows))
        section.notes.append("The oracle takes the best hypothesis of each list.")
    if texts := _texts(metrics, "perplexity"):
        rows, others = [], _rivals(metrics)
        for name, own in (others | {method: metrics}).items():
            values = [own.get(text, {}).get("perplexity") for text in texts]
            rows.append(Row([name, *map(_number, values)], values[-1], "own" * (name == method)))
        if all("perplexity_per_word" in metrics[text] for text in texts):
            rows.append(Row([f"{method}, per word", *(_number(metrics[t]["perplexity_per_word"]) for t in texts)]))
        rates = [metrics[t]["oov"] / max(metrics[t]["tokens"] - metrics[t]["sentences"], 1) for t in texts]
        rows.append(Row(["OOV rate", *map(_percent, rates)]))
        section.blocks.append(Table(["perplexity", *(_text_label(metrics, text) for text in texts)], rows))
        meanings = [f"“{name}” is {_BASELINES[name]}." for name in others if name in _BASELINES]
        section.notes.append(" ".join(["Lower is better. Perplexities leave out OOV words.", *meanings]))
    if not section.blocks:
        section.notes.append("There was no text to measure on. Give domain.dev or domain.test.")
    elif "test" not in metrics:
        section.notes.append("Text that was tuned on flatters a model. Give domain.test for a fair figure.")
    return section


def _candidates(parameters: Fields) -> Section:
    section, rows = Section("Candidates"), []
    for own in parameters.get("candidates", ()):
        chosen, value = bool(own["chosen"]), own["perplexity"]
        rows.append(Row([own["name"] + " (chosen)" * chosen, _number(value)], value, "own" * chosen))
    if rows:
        section.blocks.append(Table(["model", "perplexity"], rows))
        section.notes.append("Compared on in-domain text that they were not tuned on.")
    section.notes += [f"Skipped: {reason}" for reason in parameters.get("skipped", ())]
    return section


def _levels(levels: Any, source: str = "") -> Iterator[Table]:
    """Max-ent's prior, level by level. Fuzzy MAP's `levels` are something else, and no list."""
    for place, level in enumerate(levels if isinstance(levels, list) else (), 1):
        target, rows = level.get("target", {}), []
        for node, variances in level["variance"].items():
            cells = [node, *(" / ".join(f"{v:.3g}" for v in own) for own in (variances, level["l1"][node]))]
            rows.append(Row(cells + ([_number(target[node])] if target else [])))
        title = ", ".join(filter(None, [source, f"level {place}" * (len(levels) > 1)]))
        title += f"{': ' * bool(title)}{level['features']:,} features, {level['weights']:,} weights"
        yield Table(["node", "variance by order", "L1 by order", *["factor"] * bool(target)], rows, title, "prior")


def _sources(parameters: Fields) -> Section:
    section, names = Section("What each source contributed"), parameters.get("components", [])
    if names and len(weights := parameters.get("weights", [])) == len(names):
        rows = [Row([name, f"{weight:.3f}"], weight) for name, weight in zip(names, weights, strict=True)]
        section.blocks.append(Table(["source", "weight"], rows))
        if "history_theta" in parameters:
            section.notes.append("The weights depend on the history. These are those of an average one.")
    priors = list(_levels(parameters.get("levels")))
    for name, model in zip(names, parameters.get("models", []), strict=False):
        priors += _levels(model.get("levels"), name)
    if priors:
        section.blocks += priors
        section.notes.append("With a larger variance and a smaller L1 weight, a node may differ more from its parent.")
    if dense := parameters.get("dense"):
        rows = [Row([name, _number(weight)], weight, "bad" * (weight < 0)) for name, weight in dense.items()]
        section.blocks.append(Table(["feature", "weight"], rows))
        section.notes.append("A hypothesis scores the weighted sum of these and of its n-gram features.")
    return section


def _selection(parameters: Fields) -> Section:
    kept = "Kept {selected_words:,} of {pool_words:,} words, in {selected_units:,} of {units:,} units."
    section = Section("Selection", notes=[kept.format_map(parameters)])
    if curve := parameters.get("curve"):
        points = [(round(100 * point["fraction"]), point["perplexity"]) for point in curve]
        chosen = round(100 * parameters["fraction"])
        rows = [Row([f"{share}%", _number(value)], style="own" * (share == chosen)) for share, value in points]
        section.blocks.append(line_chart("Perplexity by share of the pool", "% kept", points))
        section.blocks.append(Table(["kept", "perplexity"], rows))
    return section


def _tuning(curves: Curves, parameters: Fields) -> Section:
    section, found = Section("Tuning"), []
    for ending, label in _CURVES.items():
        for name, runs in curves.runs.items():
            if name == ending or name.endswith(f"/{ending}"):
                model = name.removesuffix(ending).rstrip("/")
                title, drawn = f"{model}: {label}" if model else label, [run for run in runs if len(run) > 1]
                found += [(f"{title} ({n})" if len(drawn) > 1 else title, run) for n, run in enumerate(drawn, 1)]
    section.blocks += [line_chart(title, "step", run) for title, run in found[:_MOST_CHARTS]]
    if len(found) > _MOST_CHARTS:
        section.notes.append(f"The run's tensorboard folder has {len(found) - _MOST_CHARTS} more.")
    if "dense" in parameters:
        chosen = ", ".join(f"{key} {value:g}" for key, value in parameters.get("chosen", {}).items())
        section.notes.append(f"Chosen on dev: {chosen}." if chosen else "N-gram features did not clearly help on dev.")
    return section


def _gains(details: Fields, text: str) -> Section:
    section = Section("What gained and lost most")
    for key, name in (("words", "word"), ("ngrams", "n-gram")):
        scale = max((abs(row["bits"]) for own in details.get(key, {}).values() for row in own), default=0)
        for way, style in (("gained", "good"), ("lost", "bad")):
            if found := details.get(key, {}).get(way):
                rows = [Row([r["text"], f"{r['count']:,}", f"{r['bits']:+,.1f}"], r["bits"], style) for r in found]
                title = f"{name.capitalize()}s that {way}"
                section.blocks.append(Table([name, "count", "bits"], rows, title, scale=scale))
    if section.blocks:
        section.notes.append(
            f"Bits saved against the background model, summed over the {text} text. "
            "Those of an n-gram are for its last word."
        )
    return section


def _oov(details: Fields, text: str) -> Section:
    section = Section("Commonest OOV words")
    if details.get("oov"):
        section.blocks.append(Words([(row["text"], f"×{row['count']:,}") for row in details["oov"]]))
        section.notes.append(f"Different words of the {text} text outside the vocabulary: {details['oov_words']:,}.")
    elif "oov" in details:
        section.notes.append(f"The vocabulary has every word of the {text} text.")
    return section


def _features(details: Fields) -> Section:
    section = Section("Strongest features")
    scale = max((abs(row["weight"]) for row in details.get("features", ())), default=0)
    for title, sign, style in (("Favoured", 1, "good"), ("Penalised", -1, "bad")):
        if found := [row for row in details.get("features", ()) if sign * row["weight"] > 0]:
            rows = [Row([row["text"], f"{row['weight']:+.3g}"], row["weight"], style) for row in found]
            section.blocks.append(Table(["n-gram", "weight"], rows, title, scale=scale))
    return section


def _marked(hypothesis: str, reference: str, unit: Unit) -> list[tuple[str, bool]]:
    """The hypothesis in pieces, with whether each is wrong."""
    units, space, pieces = split_units(hypothesis, unit), " " * (unit == "word"), []
    for edit in Levenshtein.opcodes(split_units(reference, unit), units):
        pieces += [(space.join(units[edit.dest_start : edit.dest_end]) or "‸", edit.tag != "equal"), (space, False)]
    return pieces[:-1]


def _hypotheses(details: Fields, text: str) -> Section:
    section = Section("Changed hypotheses")
    if own := details.get("hypotheses"):
        section.notes.append(
            f"Reranking changed {own['changed']:,} of {own['utterances']:,} {text} utterances: {own['better']:,} for "
            f"the better and {own['worse']:,} for the worse." + " Errors are marked." * bool(own["examples"])
        )
        for row in own["examples"]:
            (before, after), reference = row["errors"], row["reference"]
            lines = [("reference", [(reference, False)])]
            for label, key in (("first pass", "before"), ("reranked", "after")):
                lines.append((label, _marked(row[key], reference, own["unit"])))
            style = "good" if after < before else "bad" if after > before else ""
            section.blocks.append(Change(f"{row['id']}: errors {before} → {after}", style, lines))
    return section


def _sizes(metrics: Fields, folder: Path) -> Section:
    parameters, ngrams = metrics["parameters"], metrics.get("ngrams", [])
    counts = {
        "vocabulary": metrics.get("vocabulary"),
        "new words": metrics.get("new_words"),
        **{f"{n}-grams": size for n, size in enumerate(ngrams, 1)},
        "all n-grams": sum(ngrams) if ngrams else None,
        "n-grams before pruning": parameters.get("pruned_from"),
        "n-gram features": parameters.get("ngram_features"),
    }
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and file.suffix != ".html"]
    tables = [
        Table(["model", "count"], [Row([name, _number(n)]) for name, n in counts.items() if n is not None]),
        Table(["file", "size"], [Row([file.name, _bytes(file.stat().st_size)]) for file in files]),
    ]
    return Section("Sizes", [table for table in tables if table.rows])


def _time(seconds: Mapping[str, float]) -> Section:
    rows = [Row([stage, f"{value:,.2f}"], value) for stage, value in seconds.items()]
    total = Row(["all stages", f"{sum(seconds.values()):,.2f}"], style="own")
    return Section("Time", [Table(["stage", "seconds"], [*rows, total])])


def _defaults(name: str) -> dict[str, Any]:
    """A config file of the package, with the defaults of its groups."""
    text = resources.files("torchadapt.conf").joinpath(f"{name}.yaml").read_text("utf-8")
    values = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    groups = [item for entry in values.pop("defaults", []) if entry != "_self_" for item in entry.items()]
    return {group: _defaults(f"{group}/{choice}") for group, choice in groups} | values


def _for_hydra(value: Any) -> str:
    """A value in the grammar of overrides."""
    if isinstance(value, Mapping):
        keys = [re.sub(r"([\\()\[\]{}:=, \t])", r"\\\1", str(key)) for key in value]
        return "{" + ",".join(f"{k}:{_for_hydra(v)}" for k, v in zip(keys, value.values(), strict=True)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_for_hydra, value)) + "]"
    if value is None or isinstance(value, bool | int | float):
        return "null" if value is None else str(value).lower()
    text = str(value)
    if re.fullmatch(r"(?!(null|true|false|inf|nan)$)[a-z/][\w/.:@+-]*", text, re.ASCII | re.IGNORECASE):
        return text
    return quote_for_hydra(text, '"')


def _for_shell(argument: str) -> str:
    """Bytes that a page cannot show, as in an undecodable file name, are spelled out for bash and zsh."""
    if argument.isprintable():
        return shlex.quote(argument)
    spelled = (chr(b) if 32 <= b < 127 and b not in b"\\'" else f"\\x{b:02x}" for b in os.fsencode(argument))
    return f"$'{''.join(spelled)}'"


def _overrides(values: Fields, defaults: Fields, prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping) and isinstance(defaults.get(key), Mapping):
            yield from _overrides(value, defaults[key], f"{prefix}{key}.")
        elif key not in defaults or value != defaults[key]:
            yield f"{'++' * (key not in defaults)}{prefix}{key}={_for_hydra(value)}"


def command(config: Fields) -> str:
    """The shell command that repeats a run: its method, and the keys that differ from their defaults."""
    method = config["method"]["name"]
    values = {key: value for key, value in config.items() if key not in ("out", "overwrite")}
    changed = _overrides(values, _defaults("train") | {"method": _defaults(f"method/{method}")})
    has_files = config["corpora"]["files"] or any(config["domain"].values())
    words = [f"torchadapt {'train' if has_files else 'demo'} method={method}", *map(_for_shell, changed)]
    return (" " if sum(map(len, words)) < 80 else " \\\n  ").join(words)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined, optimized=False
    )
    for kind in (Table, Chart, Words, Change):
        environment.tests[kind.__name__] = lambda block, kind=kind: isinstance(block, kind)
    return environment.from_string(Path(__file__).with_name("report.html.jinja").read_text("utf-8"))


def write_report(path: Path, config: Fields, metrics: Fields, details: Fields, curves: Curves) -> None:
    """Write the page, after the files beside it, whose sizes it gives. `config` has absolute paths."""
    parameters, text = metrics["parameters"], _text_label(metrics, details.get("text", "test"))
    sections = [
        _result(metrics),
        _candidates(parameters),
        _selection(parameters) if "selected_words" in parameters else _sources(parameters),
        _tuning(curves, parameters),
        _gains(details, text),
        _features(details),
        _hypotheses(details, text),
        _oov(details, text),
        _sizes(metrics, path.parent),
        _time(metrics["seconds"]),
        Section("Repeat this run", [command(config)]),
    ]
    page = _template().render(
        version=metrics["version"],
        method=metrics["method"],
        headline=_headline(metrics),
        sections=[section for section in sections if section.blocks or section.notes],
    )
    path.write_bytes(page.encode("utf-8", "backslashreplace"))
