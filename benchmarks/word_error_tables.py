"""Our counterparts of the papers' tables of word errors, on the recorded speech of the game set.

    python benchmarks/word_error_tables.py [tables=models,features] [models=runs/speech] [data=FOLDER]

The papers' methods need background text, so the lectures stand in for the stock model. Every model is searched with the
default keys. `features` is Hsu and Glass's greedy feature selection. Trained runs are kept in `models`.
"""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from common import Task, parse_args, pool, print_table, tasks
from speech_sets import BLANK, LABELS, Speech, trained
from study import corpus, open_dataset

import torchadapt as ta
from torchadapt.adaptation.fitting import estimate, fit
from torchadapt.estimation.mixture import Mixture
from torchadapt.methods.feature_search import select_features
from torchadapt.metrics.error_rate import error_fields
from torchadapt.metrics.significance import compare_transcripts
from torchadapt.mixing.recipe import Recipe
from torchadapt.mixing.tuning import measure
from torchadapt.ngram.backoff import BackoffModel

FEATURES = ["log_count", "frequency:document", "entropy:document", "entropy:course"]
ROUNDS = 2
BASELINES = {
    "linear": "background",
    "ngram_weighting": "linear",
    "maxent": "linear",
    "auto": "linear",
    "selection": "pool",
}


def transcripts(model: BackoffModel, speech: Speech) -> list[str]:
    return [best.text for best, *_ in ta.CTCDecoder(model, LABELS, BLANK).decode(speech.outputs)]


def error_cells(texts: list[str], speech: Speech) -> list[str]:
    fields = error_fields(texts, speech.references, "word")
    return [f"{fields['errors']:,}", f"{fields['error_rate']:.2%}"]


def p_cell(texts: list[str], baseline: list[str], speech: Speech) -> str:
    return f"{compare_transcripts(texts, baseline, speech.references, 'word')['matched_pairs_p']:.2g}"


def game_task(data: str, models: Path) -> Task:
    """Return the game's text over the lectures. The dev and test texts are the references of the speech."""
    folder = Path(data, "speech", "game")
    models.mkdir(parents=True, exist_ok=True)
    texts = {part: models / f"game-{part}.txt" for part in ("dev", "test")}
    for part, path in texts.items():
        path.write_text("\n".join(Speech.read(folder, part).references) + "\n", encoding="utf-8")
    return Task(tasks(data)["course"].corpora, folder / "train.txt", texts["dev"], texts["test"])


def paper_runs(task: Task, data: str, models: Path) -> Iterator[tuple[str, Path]]:
    pooled = f"corpora.files=[{','.join(map(str, pool(data)))}]"
    recipes = {
        "background": ["method=kn", *Task(task.corpora, None, task.dev, task.test).overrides()],
        "linear": ["method=linear", *task.overrides()],
        "ngram_weighting": ["method=ngram_weighting", *task.overrides()],
        "maxent": ["method=maxent", "method.tune=false", *task.overrides()],
        "auto": ["method=auto", *task.overrides()],
        "pool": ["method=kn", pooled],
        "selection": ["method=selection", "method.fraction=0.2", pooled, f"domain.train={task.train}"],
    }
    for name, overrides in recipes.items():
        yield name, trained(models / f"papers-{name}", overrides)


def model_rows(task: Task, runs: Iterator[tuple[str, Path]], test: Speech) -> Iterator[list[str]]:
    results: dict[str, list[str]] = {}
    for name, run in runs:
        model = ta.load(run, device="cpu")
        texts = results[name] = transcripts(model, test)
        baseline = BASELINES.get(name)
        comparison = f"{p_cell(texts, results[baseline], test)} ({baseline})" if baseline else ""
        perplexity = f"{ta.evaluate(model, task.test)['perplexity']:.1f}"
        yield [name, perplexity, *error_cells(texts, test), comparison]


def feature_tables(task: Task, dev: Speech, test: Speech) -> None:
    assert task.train
    domain = (corpus(task.train), corpus(task.dev), corpus(task.test))
    dataset, workspace = open_dataset(list(map(corpus, task.corpora)), domain, FEATURES, device="cpu")
    dev_rates: list[float] = []

    def errors_and_entropy(mixture: Mixture) -> float:
        """Add the dev word errors, in percent, to the dev cross entropy, in bits."""
        texts = transcripts(estimate(dataset, mixture, workspace).model, dev)
        dev_rates.append(error_fields(texts, dev.references, "word")["error_rate"])
        return 100 * dev_rates[-1] + measure(mixture, workspace.counts.dev_views(dataset)).nats / math.log(2)

    by_errors, trials = select_features(dataset, Recipe(), workspace, ROUNDS, errors_and_entropy)
    print("\nFeature selection by dev word errors plus cross entropy: the trials\n")
    cells = (
        [" + ".join(trial["features"]) or "none", f"{trial['dev_perplexity']:.2f}", f"{rate:.2%}"]
        for trial, rate in zip(trials, dev_rates, strict=True)
    )
    print_table(["Features", "Dev perplexity", "Dev word errors"], cells)

    @cache
    def tested(*features: str) -> tuple[float, list[str]]:
        model = fit(dataset, Recipe(features=list(features)), workspace).model
        return ta.evaluate(model, dataset.test)["perplexity"], transcripts(model, test)

    def row(criterion: str, recipe: Recipe) -> list[str]:
        perplexity, texts = tested(*recipe.features)
        comparison = p_cell(texts, tested()[1], test) if recipe.features else ""
        names = " + ".join(recipe.features) or "none"
        return [criterion, names, f"{perplexity:.2f}", *error_cells(texts, test), comparison]

    by_entropy, _ = select_features(dataset, Recipe(), workspace, ROUNDS)
    chosen = {"no selection": Recipe(), "cross entropy": by_entropy, "word errors + cross entropy": by_errors}
    print("\nThe selected features on test\n")
    header = ["Criterion", "Features", "Perplexity", "Errors", "Word errors", "p (none)"]
    print_table(header, map(row, chosen, chosen.values()), labels=2)


def main() -> None:
    options, _ = parse_args(__doc__, tables="models,features", models="runs/speech")
    data, models = options["data"], Path(options["models"])
    task = game_task(data, models)
    dev, test = (Speech.read(Path(data, "speech", "game"), part) for part in ("dev", "test"))
    if "models" in options["tables"]:
        header = ["Model", "Perplexity", "Errors", "Word errors", "p (against)"]
        print_table(header, model_rows(task, paper_runs(task, data, models), test))
    if "features" in options["tables"]:
        feature_tables(task, dev, test)


if __name__ == "__main__":
    main()
