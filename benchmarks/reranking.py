"""Our counterpart of Yuan's table 3 and figures 2 and 3, and reranking on LibriSpeech. Test error rates in percent.

    python benchmarks/reranking.py [parts=time,speech,ime,yuan] [domains=news,wiki,novels,chat] [sizes=800,all]
                                   [trainers=boosting,perceptron,msr] [out=runs/figures] [data=FOLDER] [device=cpu]

`yuan` follows the paper: every method rescores the background's lists, and all `sizes` have one lexicon. `ime` is what
`task=ime` gives with 8,000 sentences, where `both` is the perceptron on the linear mixture's first pass, with character
models. `time` runs whole commands on the domain with the longest sentences.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import parse_args, pool, print_table, scratch, train, write_plain
from xopen import xopen


def first_sentences(source: Path, size: str, target: Path) -> Path:
    left = float("inf") if size == "all" else int(size)
    with xopen(source, "rb", threads=0) as lines, target.open("wb") as out:
        for line in lines:
            if (left := left - bool(line.strip())) < 0:
                break
            out.write(line)
    return target


TRAINERS = ("boosting", "perceptron", "msr")


def files_of(data: str, domain: str, size: str, folder: Path) -> list[Path]:
    """Background, train, dev and test."""
    background, whole, *rest = (
        Path(data, "ime", f"{name}.txt.gz")
        for name in ("background", *(f"{domain}-{p}" for p in ("train", "dev", "test")))
    )
    return [background, first_sentences(whole, size, folder / "train.txt"), *rest]


def timing(options: dict[str, str], overrides: list[str], folder: Path) -> Iterator[list[str]]:
    paths = files_of(options["data"], "wiki", "8000", folder)
    files = [
        f"{key}={path}"
        for key, path in zip(("corpora.files", "domain.train", "domain.dev", "domain.test"), paths, strict=True)
    ]
    for number, method_keys in enumerate((["method=msr"], ["method=perceptron", "method.first_pass=linear"])):
        _, usage = train(["task=ime", *method_keys, *files, *overrides], folder / f"run{number}")
        yield [" ".join(method_keys), f"{usage.seconds:.0f}", f"{usage.peak_mib:.0f}"]


def typing_time(options: dict[str, str], run: Path) -> float:
    """The median milliseconds for one sentence."""
    from study import corpus

    import torchadapt as ta
    from torchadapt.text.readings import reading_of

    method, times = ta.InputMethod(ta.load(run, options["device"])), []
    for sentence in corpus(Path(options["data"], "ime/wiki-dev.txt.gz")).to_sentences()[:60]:
        start = time.perf_counter()
        method.convert([reading_of(" ".join(sentence))])
        times.append(1000 * (time.perf_counter() - start))
    return sorted(times)[len(times) // 2]


def conversion(options: dict[str, str], folder: Path) -> Iterator[list[Any]]:
    """In one process, so that the three trainers share their lists."""
    from study import open_dataset
    from yuan import entropies

    from torchadapt.methods import registry
    from torchadapt.methods.conversion import conversion_lists
    from torchadapt.methods.reranking_training import TrainingLists, adapt_reranker

    def test(method: str, lists: TrainingLists) -> dict[str, float]:
        defaults = registry.options(method)
        return adapt_reranker(lists, dataset.settings.text, defaults, workspace, defaults).metrics["test"]

    for domain in options["domains"].split(","):
        background, *files = files_of(options["data"], domain, "8000", folder)
        dataset, workspace = open_dataset([background], files, task="ime", device=options["device"])
        lists = conversion_lists(dataset, workspace, False, False)
        tests = [test(method, lists) for method in options["trainers"].split(",")]
        both = test("perceptron", conversion_lists(dataset, workspace, True, True))
        rates = [both["baseline_error_rate"], both["first_pass_error_rate"]]
        rates += [figures["error_rate"] for figures in (*tests, both)]
        yield [domain, *entropies(options["data"], domain, options["device"]), *(100 * rate for rate in rates)]


def conversion_table(options: dict[str, str], folder: Path) -> None:
    """Print the table, and draw the fall in errors against cross entropy."""
    from study import plot, table

    methods = ["linear", *options["trainers"].split(","), "both"]
    header = ["Domain", "Cross entropy", "Self entropy", "Background", *methods]
    rows = table("Conversion", header, conversion(options, folder))
    falls = sorted([round(row[1], 2), *(100 - 100 * rate / row[3] for rate in row[4:])] for row in rows)
    plot(Path(options["out"], "yuan-2.png"), [header[1], *methods], falls, "fall in character errors, %")


def table_3(options: dict[str, str]) -> None:
    from study import table
    from yuan import draw_figure_3, rows

    trainers = options["trainers"].split(",")
    header = ["Domain", "Sentences", "Cross entropy", "Self entropy", "Background", "linear", *trainers]
    draw_figure_3(table("Table 3", header, rows(options, trainers)), header[5:], Path(options["out"], "yuan-3.png"))


def speech(options: dict[str, str], overrides: list[str], folder: Path) -> Iterator[list[str]]:
    write_plain(pool(options["data"]), folder / "pool.txt")
    train(["method=kn", f"corpora.files={folder}/pool.txt", f"device={options['device']}"], folder / "pool")
    for name in ("clean", "other"):
        files = [
            f"domain.{part}={options['data']}/nbest/librispeech-{name}-{part}.jsonl.gz"
            for part in ("train", "dev", "test")
        ]
        for label, model in (("none", []), ("pool", [f"corpora.files={folder}/pool"])):
            tests = [train([f"method={m}", *files, *model, *overrides])[0]["test"] for m in TRAINERS]
            rates = [
                tests[0]["baseline_error_rate"],
                *(test["error_rate"] for test in tests),
                tests[0]["oracle_error_rate"],
            ]
            yield [name, label, *(f"{100 * rate:.2f}" for rate in rates)]


def main() -> None:
    defaults = {"domains": "news,wiki,novels,chat", "sizes": "800,all", "out": "runs/figures", "device": "cpu"}
    options, overrides = parse_args(__doc__, parts="time,speech,ime,yuan", trainers=",".join(TRAINERS), **defaults)
    parts, overrides = options["parts"].split(","), [*overrides, f"device={options['device']}"]
    with scratch() as folder:
        if "time" in parts:
            print_table(["Command", "Seconds", "Peak MiB"], timing(options, overrides, folder))
            print("One typed sentence, ms:", *(f"{typing_time(options, folder / run):.0f}" for run in ("run0", "run1")))
        if "speech" in parts:
            print_table(
                ["Set", "Language model", "First pass", *TRAINERS, "Oracle"],
                speech(options, overrides, folder),
                labels=2,
            )
        if "ime" in parts:
            conversion_table(options, folder)
        if "yuan" in parts:
            table_3(options)


if __name__ == "__main__":
    main()
