"""`method=auto` with class models, with little in-domain text, and pruned; and Alumäe's Estonian set-up.

    python benchmarks/auto.py [parts=prune,small,classes,estonian] [tasks=...] [data=FOLDER] [device=cpu]

Its default run, with times, is `benchmarks/adaptation.py methods=auto`. All figures are test perplexities.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import Task, parse_args, scratch, tasks
from study import corpus, run, table

import torchadapt as ta
from torchadapt.ngram.prune import prune
from torchadapt.tensors.ops import to_device

SRILM = {755_770: 100.81, 400_674: 103.10, 192_257: 108.48, 99_156: 118.40}  # pruning MITLM's best model


def against_linear(result: ta.Result) -> list[Any]:
    adapted, linear = (
        figures["test"]["perplexity"] for figures in (result.metrics, result.metrics["baselines"]["linear"])
    )
    return [linear, adapted, f"{adapted / linear - 1:+.1%}"]


def pruned(task: Task, device: str) -> Iterator[list[Any]]:
    model: Any = run(task, "auto", device=device).model
    observed = to_device(corpus(task.dev).tokens(model.vocabulary), model.device)
    yield [f"{sum(model.sizes):,}", ta.evaluate(model, task.test)["perplexity"], ""]
    for size, peer in SRILM.items():
        yield [f"{size:,}", ta.evaluate(prune(model, size, None, observed), task.test)["perplexity"], peer]


def small(files: dict[str, Task], folder: Path, device: str) -> Iterator[list[Any]]:
    """Yield rows for the first sentences of each domain, over its background as text and as a finished model."""
    for name, task in files.items():
        if not task.train:
            continue
        text, stock = corpus(task.train), folder / "stock.arpa"
        ta.save(ta.adapt(list(map(corpus, task.corpora)), method="kn", device=device).model, stock)
        for kind, background in (("text", list(map(corpus, task.corpora))), ("ARPA", stock)):
            for sentences in (20, 200, 2000):
                train = text.select(np.arange(text.num_sentences) < sentences).compact()
                linear, auto = (
                    ta.adapt(background, train, test=corpus(task.test), method=method, device=device).metrics
                    for method in ("linear", "auto")
                )
                change = auto["test"]["perplexity"] / linear["test"]["perplexity"] - 1
                costs = (f"{metrics['general']['cost']:+.0%}" for metrics in (linear, auto))
                yield [name, kind, sentences, train.num_words, f"{change:+.1%}", *costs]


def estonian(task: Task, device: str) -> Iterator[list[Any]]:
    classes, units = {"classes": [20, 150, 1000, 6000]}, {"subwords": {"size": 16000}, "device": device}
    joint, mixed = (
        run(task, "maxent", classes | {"domains": domains}, **units).metrics for domains in ("joint", "interpolated")
    )
    models = {"pooled n-gram": joint["baselines"]["pooled"], "interpolated n-gram": joint["baselines"]["linear"]}
    for name, metrics in (models | {"interpolated max-ent": mixed, "adapted max-ent": joint}).items():
        yield [name, metrics["test"]["perplexity"], f"{metrics['test']['perplexity_per_word']:,.0f}"]


def main() -> None:
    options, _ = parse_args(
        __doc__, parts="prune,small,classes,estonian", tasks="lectures,course,genres,estonian", device="cpu"
    )
    every, device, parts = tasks(options["data"]), options["device"], options["parts"].split(",")
    files, change = {name: every[name] for name in options["tasks"].split(",")}, ["linear", "auto", "Change"]
    if "prune" in parts:
        table("Pruning the lectures task", ["N-grams", "auto", "SRILM on MITLM"], pruned(every["lectures"], device))
    if "small" in parts:
        earnings = [Path(options["data"], "earnings", f"{part}.txt.gz") for part in ("train", "dev", "test")]
        files_with_earnings = files | {"earnings": Task(every["course"].corpora, *earnings)}
        header = ["Task", "Background", "Sentences", "Words", "auto against linear", "Cost of linear", "Cost of auto"]
        with scratch() as folder:
            table(
                "The first sentences of domain.train, and no dev file",
                header,
                small(files_with_earnings, folder, device),
            )
    if "classes" in parts:
        rows = (
            [name, *against_linear(run(task, "auto", {"arpa": False}, device=device))] for name, task in files.items()
        )
        table("method.arpa=false", ["Task", *change], rows)
    if "estonian" in parts:
        table("Subwords and four class levels", ["Model", "Per piece", "Per word"], estonian(every["estonian"], device))


if __name__ == "__main__":
    main()
