"""Data selection beside `irstlm dtsel`, and our counterparts of Shinozaki's figure 3 and tables 1 and 2.

    python benchmarks/selection.py [parts=speed,figure,dev] [out=runs/figures] [data=FOLDER] [device=cpu]

Selects from the pool for cs-dev, and gives the perplexity on cs-test over the pool's whole vocabulary.
Table 1's share is chosen on a fifth of cs-dev, with the pool ranked for the rest.
"""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from common import lmplz, measure, parse_args, pool, print_table, scratch, tasks, train, write_plain

SHARES = (0.02, 0.05, 0.1, 0.2, 0.4)
# The paper scores once. Its indirect method ranks by perplexity, and its DLMS by the unit's whole effect.
VARIANTS: dict[str, dict[str, Any]] = {
    "random": {"criterion": "random"},
    "indirect": {"criterion": "indirect"},
    "moore_lewis": {"criterion": "moore_lewis"},
    "dlms, raw": {"criterion": "dlms", "score": "raw", "rounds": False},
    "dlms_clw, raw": {"criterion": "dlms_clw", "score": "raw", "rounds": False},
    "dlms, per word": {"criterion": "dlms", "rounds": False},
    "dlms_clw, per word": {"criterion": "dlms_clw", "rounds": False},
    "dlms_clw, in rounds": {"criterion": "dlms_clw"},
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
    from torchadapt.adaptation.building import build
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
    from torchadapt.text.holdout import held_out_masks

    inputs = Inputs.of([text], (None, corpus(dev), corpus(test)), Settings())
    reader = Reader.of(inputs.settings, Observer())
    workspace = Workspace.of(reader, Stages(reader.observer), choose_device(device), ExitStack())
    data = selection.read(inputs, registry.options("selection", {"unit": 10}), reader)

    def curve(
        domain: Corpus, variant: str, shares: tuple[float, ...], unseen: Corpus | None = None
    ) -> list[tuple[float, int]]:
        """Return the perplexity of `unseen`, or else of the test text, and the number of trigrams at each share."""
        selector, points = Selector(data, registry.options("selection", VARIANTS[variant]), workspace), []
        ranking, counts = selector.rank(domain, min(shares)), workspace.counts
        for share in shares:
            dataset = selector.dataset(ranking.best(share), domain, unseen)
            views = counts.dev_views(dataset) if unseen else counts.test_views(dataset)
            figure = figure_of(build(dataset, Recipe(), workspace), views)
            points.append((figure.value, counts.component_tables(dataset)[0].index.size(3)))
        return points

    def at_chosen_share(variant: str, on_test: list[tuple[float, int]]) -> list[Any]:
        """Return the variant's row of table 1, at the share that is best on held-out dev text."""
        held_out = held_out_masks(corpus(dev), inputs.settings.seed)[0]
        on_dev = curve(corpus(dev).select(~held_out), variant, SHARES, corpus(dev).select(held_out))
        best = on_dev.index(min(on_dev))
        return [variant, SHARES[best], on_test[best][0], f"{on_test[best][1]:,}"]

    if "figure" in parts:
        curves = {name: curve(corpus(dev), name, SHARES) for name in VARIANTS}
        header = ["Share of the words", *curves]
        rows: Any = ([share, *(points[k][0] for points in curves.values())] for k, share in enumerate(SHARES))
        plot(out / "selection.png", header, table("Figure 3", header, rows))
        rows = (at_chosen_share(name, points) for name, points in curves.items())
        table("Table 1: at the share chosen on dev", ["Criterion", "Share", "Perplexity", "Trigrams"], rows)
    if "dev" in parts:
        texts = {f"{words:,} words": first_words(corpus(dev), words) for words in (5000, 20000)}
        names = [name for name in VARIANTS if name not in ("random", "moore_lewis")]
        rows = ([name, *(curve(domain, name, (0.2,))[0][0] for domain in texts.values())] for name in names)
        table("Table 2: less dev text, at a share of 0.2", ["Criterion", *texts], rows)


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
