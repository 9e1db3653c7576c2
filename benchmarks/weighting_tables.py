"""Our counterparts of Hsu and Glass's tables 3 to 7 and figure 1, and of Chen and Huang's tables 3 and 4 and figure 5.

    python benchmarks/weighting_tables.py [papers=hsu,chen] [out=runs/figures] [data=FOLDER] [device=cpu]

Hsu's set-up is that of MITLM: fixed discounts unless a row says otherwise, GLI on the log history count, and no prior.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from common import Task as Files
from common import parse_args, tasks
from study import corpus, first_words, open_dataset, plot, random_words, run, table

from torchadapt import Observer
from torchadapt.adaptation.building import build
from torchadapt.adaptation.dataset import Dataset
from torchadapt.adaptation.workspace import Workspace
from torchadapt.estimation.components import View
from torchadapt.methods.feature_search import select_features
from torchadapt.mixing.recipe import Recipe
from torchadapt.mixing.tuning import measure, tune

PARTS = ("document", "course", "speaker")
FEATURES = ["random", "log_count", *(f"{kind}:{part}" for kind in ("frequency", "entropy", "topic") for part in PARTS)]
ENTROPY = ["entropy:document"]
MIXINGS = {name: Recipe(name, history_features=["count"]) for name in ("linear", "count_merging", "gli")}


Opened = tuple[Dataset, Workspace]


def figures(opened: Opened, recipe: Recipe, dev: list[View] | None = None) -> list[float]:
    """Tune the recipe's mixture, and return its dev and test perplexity."""
    dataset, workspace = opened
    mixture, dev = build(dataset, recipe, workspace), dev or workspace.counts.dev_views(dataset)
    tune(mixture, dev, Observer())
    return [measure(mixture, views).value for views in (dev, workspace.counts.test_views(dataset))]


def hsu(files: Files, device: str, out: Path) -> None:
    def prepare(paths: list[Path], features: list[str]) -> Opened:
        domain = (None, corpus(files.dev), corpus(files.test))
        return open_dataset(list(map(corpus, paths)), domain, features, device=device)

    def pair(task: Opened, recipe: Recipe) -> list[float]:
        return [figures(task, recipe)[1], figures(task, replace(recipe, features=ENTROPY))[1]]

    lectures, textbook = (prepare([path], ENTROPY) for path in files.corpora)
    both, weighted = prepare(files.corpora, FEATURES), ["Model", "Test", "+ entropy:document"]
    settings = [(tuned, size) for tuned in (False, True) for size in (1, 3, 10)]
    rows: Any = (
        [f"{'KN' if tuned else 'FixKN'}({size})", *pair(lectures, Recipe(discounts=size, tune_discounts=tuned))]
        for tuned, size in settings
    )
    table("Hsu, table 3: discounts, on the lectures alone", weighted, rows)
    models = {"lectures": lectures, "textbook": textbook} | dict.fromkeys(MIXINGS, both)
    rows = ([name, *pair(task, MIXINGS.get(name, Recipe()))] for name, task in models.items())
    table("Hsu, table 4: each corpus, and mixed", weighted, rows)

    @cache
    def mixed(mixing: str, *features: str) -> list[float]:
        return figures(both, replace(MIXINGS[mixing], features=list(features)))

    rows = ([name, *mixed("linear", name)] for name in FEATURES)
    table("Hsu, table 5: one feature, linear mixing", ["Feature", "Dev", "Test"], rows)
    dataset, workspace = both
    recipe, trials = select_features(dataset, Recipe(), workspace, most=3)
    rows = ([" + ".join(trial["features"]), trial["dev_perplexity"]] for trial in trials if len(trial["features"]) > 1)
    table("Hsu, table 6: greedy selection", ["Features", "Dev"], rows)
    chosen = [recipe.features[:size] for size in range(len(recipe.features) + 1)]
    rows = ([" + ".join(features) or "none", *(mixed(name, *features)[1] for name in MIXINGS)] for features in chosen)
    table("Hsu, table 7: the selected features under each mixing, test", ["Features", *MIXINGS], rows)

    def by_dev_size() -> Iterator[list[float]]:
        recipes = [replace(r, features=features) for r in MIXINGS.values() for features in ([], ["entropy:course"])]
        for words in (100, 300, 1000, 3000, 10000):
            dev = [workspace.counts.view(dataset, random_words(corpus(files.dev), words))]
            yield [words, *(figures(both, recipe, dev)[1] for recipe in recipes)]

    header = ["Dev words", *(name + more for name in MIXINGS for more in ("", " + W"))]
    plot(out / "hsu-dev-size.png", header, table("Hsu, figure 1: W is entropy:course", header, by_dev_size()))


def chen(all_files: dict[str, Files], device: str, out: Path) -> None:
    def row(files: Files, **changes: Any) -> list[float]:
        variants = [("map", {"equation": equation}) for equation in (2, 5)]
        variants += [("fuzzy_map", {"function_words": words}) for words in (0, 100)]
        results = [run(files, *variant, order=2, device=device, **changes).metrics for variant in variants]
        return [metrics["test"]["perplexity"] for metrics in (results[0]["baselines"]["background"], *results)]

    header = ["Background", "Equation 2", "Equation 5", "Fuzzy", "Fuzzy, content words"]
    rows: Any = ([name, *row(files)] for name, files in all_files.items() if files.train)
    table("Chen, tables 3 and 4: bigrams, test", ["Task", *header], rows)
    course = all_files["course"]
    assert course.train
    rows = (
        [words, *row(course, train=first_words(corpus(course.train), words))] for words in (2500, 7500, 25000, 70000)
    )
    header = ["Adaptation words", *header]
    plot(out / "chen-size.png", header, table("Chen, figure 5: the course task", header, rows))


def main() -> None:
    options, _ = parse_args(__doc__, papers="hsu,chen", out="runs/figures", device="cpu")
    files, out = tasks(options["data"]), Path(options["out"])
    if "hsu" in options["papers"]:
        hsu(files["lectures"], options["device"], out)
    if "chen" in options["papers"]:
        chen(files, options["device"], out)


if __name__ == "__main__":
    main()
