"""Data selection beside `irstlm dtsel`, and our counterparts of Shinozaki's figure 3 and tables 1 and 2.

    python benchmarks/selection.py [parts=speed,figure,dev] [out=runs/figures] [data=FOLDER] [device=cpu]

Selects from the pool for cs-dev, and gives the perplexity on cs-test over the pool's whole vocabulary.
"""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from common import lmplz, measure, parse_args, pool, print_table, scratch, tasks, train, write_plain

SHARES = (0.02, 0.05, 0.1, 0.2, 0.4)
VARIANTS = {
    "random": ("random", False),
    "indirect": ("indirect", False),
    "moore_lewis": ("moore_lewis", False),
    "dlms, one round": ("dlms", False),
    "dlms_clw, one round": ("dlms_clw", False),
    "dlms_clw": ("dlms_clw", True),
}


def speed(text: Path, dev: Path, test: Path, overrides: list[str]) -> Iterator[list[str]]:
    peer = lmplz(text, 3)
    common = ["method=selection", f"domain.dev={dev}", f"domain.test={test}", *overrides]
    for share in (0.05, 0.2):
        metrics, usage = train([*common, f"corpora.files={text}", f"method.fraction={share}"])
        figures = f"{usage.seconds:.1f}", f"{usage.seconds / peer.seconds:.2f}", f"{usage.peak_mib:.0f}"
        yield [f"torchadapt, {share:.0%}", f"{metrics['test']['perplexity']:.2f}", *figures]
    _, usage = train([*common, f"corpora.files=[{','.join([str(text)] * 10)}]", "method.fraction=0.05"])
    yield ["torchadapt, 5% of ten times the pool", "", f"{usage.seconds:.1f}", "", f"{usage.peak_mib:.0f}"]
    if irstlm := shutil.which("irstlm"):
        usage = measure([irstlm, "dtsel", f"-i={dev}", f"-o={text}", f"-s={text}.scores", "-m=2", "-n=3"])
        figures = f"{usage.seconds:.1f}", f"{usage.seconds / peer.seconds:.2f}", f"{usage.peak_mib:.0f}"
        yield ["dtsel, Moore-Lewis scores only", "", *figures]


def tables(text: Path, dev: Path, test: Path, parts: str, device: str, out: Path) -> None:
    from study import corpus, first_words, plot, table

    from torchadapt import Corpus, Observer
    from torchadapt.adaptation.fitting import build
    from torchadapt.adaptation.inputs import Inputs
    from torchadapt.adaptation.reading import Reader
    from torchadapt.adaptation.settings import Settings
    from torchadapt.adaptation.workspace import Workspace
    from torchadapt.base.observer import Stages
    from torchadapt.methods import registry, selection
    from torchadapt.methods.selection_search import Selector
    from torchadapt.mixing.recipe import Recipe
    from torchadapt.mixing.tuning import measure as figure_of
    from torchadapt.tensors.device import choose_device

    inputs = Inputs.of([text], (None, corpus(dev), corpus(test)), Settings())
    reader = Reader.of(inputs.settings, Observer())
    workspace = Workspace.of(reader, Stages(reader.observer), choose_device(device), ExitStack())
    data = selection.read(inputs, registry.options("selection", {"unit": 10}), reader)

    def curve(domain: Corpus, variant: str, shares: tuple[float, ...]) -> list[tuple[float, int]]:
        """Return the test perplexity and the number of trigrams at each share."""
        criterion, rounds = VARIANTS[variant]
        options = registry.options("selection", {"criterion": criterion, "score": "per_word", "rounds": bool(rounds)})
        selector, points = Selector(data, options, workspace), []
        ranking = selector.rank(domain, min(shares))
        for share in shares:
            dataset = selector.dataset(ranking.best(share), domain, None)
            figure = figure_of(build(dataset, Recipe(), workspace), workspace.counts.test_views(dataset))
            points.append((figure.value, workspace.counts.component_tables(dataset)[0].index.size(3)))
        return points

    if "figure" in parts:
        curves = {name: curve(corpus(dev), name, SHARES) for name in VARIANTS}
        header = ["Share of the words", *curves]
        rows: Any = ([share, *(own[k][0] for own in curves.values())] for k, share in enumerate(SHARES))
        plot(out / "selection.png", header, table("Figure 3", header, rows))
        rows = ([name, SHARES[own.index(min(own))], min(own)[0], f"{min(own)[1]:,}"] for name, own in curves.items())
        table("Table 1: the best of these shares", ["Criterion", "Share", "Perplexity", "Trigrams"], rows)
    if "dev" in parts:
        names = ["indirect", "dlms, one round", "dlms_clw, one round", "dlms_clw"]
        rows = (
            [f"{words:,}", *(curve(first_words(corpus(dev), words), name, (0.2,))[0][0] for name in names)]
            for words in (5000, 20000)
        )
        table("Table 2: less dev text, at a share of 0.2", ["Dev words", *names], rows)


def main() -> None:
    options, overrides = parse_args(__doc__, parts="speed,figure,dev", out="runs/figures", device="cpu")
    task = tasks(options["data"])["lectures"]
    with scratch() as folder:
        text, dev = folder / "pool.txt", folder / "dev.txt"
        write_plain(pool(options["data"]), text)
        write_plain([task.dev], dev)
        if "speed" in options["parts"]:
            rows = speed(text, dev, task.test, [*overrides, f"device={options['device']}"])
            print_table(["Command", "Perplexity", "Seconds", "x lmplz", "Peak MiB"], rows)
        if options["parts"] != "speed":
            tables(text, dev, task.test, options["parts"], options["device"], Path(options["out"]))


if __name__ == "__main__":
    main()
