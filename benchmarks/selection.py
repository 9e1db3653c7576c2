"""Data selection beside `irstlm dtsel`, and our counterparts of Shinozaki's figure 3 and tables 1 and 2.

    python benchmarks/selection.py [parts=speed,figure,dev] [out=runs/figures] [data=FOLDER] [device=cpu]

Selects from the pool for cs-dev, and gives the perplexity on cs-test over the pool's whole vocabulary.
"""

import shutil
from collections.abc import Iterator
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

    from torchadapt import Corpus, Observer, methods
    from torchadapt.adaptation.dataset import Task
    from torchadapt.adaptation.fitting import build
    from torchadapt.adaptation.inputs import Job
    from torchadapt.adaptation.settings import Settings
    from torchadapt.mixing.recipe import Recipe
    from torchadapt.mixing.tuning import measure as figure_of
    from torchadapt.selection.pool import Pool
    from torchadapt.selection.rank import rank
    from torchadapt.text.vocabulary import Vocabulary

    job = Job.of([text], [None] * 3, Settings(device=device))
    vocabulary, units = (
        Vocabulary.union([corpus(dev).words]),
        Pool(job.corpora, job.settings.text, 10, Observer(), job.budget),
    )
    units.scan(vocabulary)

    def curve(domain: Corpus, variant: str, shares: tuple[float, ...]) -> list[tuple[float, int]]:
        criterion: Any = VARIANTS[variant][0]
        ranking = rank(
            job,
            units,
            domain,
            vocabulary,
            criterion,
            True,
            methods.options("selection").round_share * VARIANTS[variant][1],
            min(shares),
        )
        own = [Task(job, [units.selection(ranking.best(share))], None, corpus(test)) for share in shares]
        return [(figure_of(build(t, Recipe()), t.test_views).value, t.tables[0].index.size(3)) for t in own]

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
