"""Test perplexity, time and memory of adaptation methods, beside other toolkits.

    python benchmarks/adaptation.py [methods=linear,...] [order=3] [repeats=1] [data=FOLDER] [device=cpu]
                                    [tasks=lectures,course,genres,estonian,lectures-arpa,earnings]

Time is that of the whole command, also given as a multiple of `lmplz -S 2G` on the task's training text.
`lectures-arpa` is the lectures task with two lmplz ARPA files as its components. `earnings` has stock:en as its
background, and so no multiple of lmplz. Peers' perplexities are quoted, for trigrams.
Any other key=value, such as method.weights=[0.7,0.3], goes to torchadapt.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import Task, find_peer, lmplz, parse_args, print_table, scratch, summarise, tasks, train, write_plain

TASKS = ["lectures", "course", "genres", "estonian", "lectures-arpa", "earnings"]
# Trigram test perplexity without OOV words, in the order of TASKS: MITLM 0.4.2 and SRILM 1.7.3 with the same method.
# docs/results/benchmarks.md says how they were set up.
PEERS: dict[str, list[float | None]] = {
    "linear": [105.30, 108.96, 329.18, 1856.5, 105.19, None],  # MITLM; from ARPA files, SRILM at weight 0.7
    "count_merging": [101.63, 110.70, 338.59, 1864.6, None, None],  # MITLM
    "gli": [100.45, 107.96, 323.71, 1860.8, None, None],  # MITLM
    "ngram_weighting": [99.01, 107.40, 319.77, 1807.3, None, None],  # MITLM, with GLI; on course, with tuned discounts
    "maxent": [None, 109.60, 334.68, None, None, None],  # SRILM
}
# The lowest figure of any peer with any method.
BEST = [99.01, 107.40, 319.77, 1800.2, 105.19, None]
HEADER = ["Task", "Method", "Perplexity", "Peer, same method", "Best peer", "Time (s)", "x lmplz", "Peak (MiB)"]


def with_arpa_components(task: Task, order: str, folder: Path) -> Task:
    """The task with each background corpus replaced by lmplz's model of it."""
    text = folder / "component.txt"
    models = [folder / f"component-{index}.arpa" for index in range(len(task.corpora))]
    for corpus, model in zip(task.corpora, models, strict=True):
        write_plain([corpus], text)
        lmplz(text, order, model)
    return replace(task, corpora=models)


def earnings(data: str) -> Task:
    """Earnings calls over the stock model: a task on which no default was chosen."""
    return Task([Path("stock:en")], *(Path(data, "earnings", f"{part}.txt.gz") for part in ("train", "dev", "test")))


def rows(name: str, options: dict[str, str], overrides: list[str]) -> Iterator[list[str]]:
    is_all_text, order, column = name != "earnings", options["order"], TASKS.index(name)
    task = tasks(options["data"])[name.removesuffix("-arpa")] if is_all_text else earnings(options["data"])
    with scratch() as folder:
        text = folder / "text.txt"
        if is_all_text:
            write_plain(task.sources, text)
        if name.endswith("-arpa"):
            task = with_arpa_components(task, order, folder)
        for method in options["methods"].split(","):
            arguments = [f"method={method}", f"order={order}", *task.overrides(), *overrides]
            runs = [
                (*train(arguments), lmplz(text, order) if is_all_text else None) for _ in range(int(options["repeats"]))
            ]
            metrics, our_runs, peer_runs = zip(*runs, strict=True)
            ours = summarise(our_runs)
            quoted = [PEERS[method][column] if method in PEERS else None, BEST[column]]
            yield [
                name,
                method,
                f"{metrics[0]['test']['perplexity']:.2f}",
                *(f"{figure:.2f}" if figure and order == "3" else "" for figure in quoted),
                f"{ours.seconds:.1f}",
                f"{ours.seconds / summarise(peer_runs).seconds:.2f}" if is_all_text else "",
                f"{ours.peak_mib:.0f}",
            ]


def main() -> None:
    defaults = {"methods": "linear", "tasks": ",".join(TASKS), "order": "3", "repeats": "1", "device": "cpu"}
    options, overrides = parse_args(__doc__, **defaults)
    names, overrides = options["tasks"].split(","), [*overrides, f"device={options['device']}"]
    if unknown := [name for name in names if name not in TASKS]:
        sys.exit(f"Unknown task {unknown[0]!r}. The tasks are {', '.join(TASKS)}.")
    if names != ["earnings"]:
        find_peer("lmplz")
    print_table(HEADER, (row for name in names for row in rows(name, options, overrides)), labels=2)


if __name__ == "__main__":
    main()
