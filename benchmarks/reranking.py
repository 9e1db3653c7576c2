"""Our counterpart of Yuan's table 3 and figures 2 and 3, and reranking on LibriSpeech. Test error rates in percent.

    python benchmarks/reranking.py [parts=ime,speech] [domains=news,wiki,novels,chat] [sizes=800,8000,all]
                                   [methods=linear,boosting,perceptron,msr,both] [data=FOLDER] [device=cpu]

`both` is the perceptron on the linear mixture's first pass. Each figure is from one whole command.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from common import measure, parse_args, pool, print_table, scratch, train, write_plain
from xopen import xopen


def first_sentences(source: Path, size: str, target: Path) -> Path:
    left = float("inf") if size == "all" else int(size)
    with xopen(source, "rb", threads=0) as lines, target.open("wb") as out:
        for line in lines:
            if (left := left - bool(line.strip())) < 0:
                break
            out.write(line)
    return target


def entropies(background: Path, domain: Path, folder: Path) -> list[str]:
    command = ["-m", "torchadapt", "similarity", f"corpora.files={background}", f"domain.train={domain}", "words=400000"]
    measure([sys.executable, *command, f"out={folder}/similarity", "overwrite=true"])
    fields = json.loads((folder / "similarity/similarity.json").read_text())
    return [f"{fields['average_cross_entropy'][0][1]:.2f}", f"{fields['self_entropy'][1]:.2f}"]


def conversion(options: dict[str, str], overrides: list[str], folder: Path) -> Iterator[list[str]]:
    data = Path(options["data"], "ime")
    background = data / "background.txt.gz"
    for domain in options["domains"].split(","):
        whole = data / f"{domain}-train.txt.gz"
        bits = entropies(background, whole, folder)
        for size in options["sizes"].split(","):
            files = [f"corpora.files={background}", f"domain.train={first_sentences(whole, size, folder / 'train.txt')}"]
            files += [f"domain.{part}={data}/{domain}-{part}.txt.gz" for part in ("dev", "test")]
            runs = []
            for method in options["methods"].split(","):
                own = ["method=perceptron", "method.first_pass=linear"] if method == "both" else [f"method={method}"]
                runs.append(train(["task=ime", *own, *files, *overrides]))
            rates = [runs[0][0]["test"]["baseline_error_rate"], *(metrics["test"]["error_rate"] for metrics, _ in runs)]
            most = [f"{max(getattr(usage, key) for _, usage in runs):.0f}" for key in ("seconds", "peak_mib")]
            yield [domain, size, *bits, *(f"{100 * rate:.2f}" for rate in rates), *most]


def speech(options: dict[str, str], overrides: list[str], folder: Path) -> Iterator[list[str]]:
    write_plain(pool(options["data"]), folder / "pool.txt")
    train(["method=kn", f"corpora.files={folder}/pool.txt"], folder / "pool")
    for name in ("clean", "other"):
        files = [f"domain.{part}={options['data']}/nbest/librispeech-{name}-{part}.jsonl.gz" for part in ("train", "dev", "test")]
        for label, model in (("none", []), ("pool", [f"corpora.files={folder}/pool"])):
            tests = [train([f"method={m}", *files, *model, *overrides])[0]["test"] for m in ("boosting", "perceptron", "msr")]
            rates = [tests[0]["baseline_error_rate"], *(test["error_rate"] for test in tests), tests[0]["oracle_error_rate"]]
            yield [name, label, *(f"{100 * rate:.2f}" for rate in rates)]


def main() -> None:
    defaults = {"domains": "news,wiki,novels,chat", "sizes": "800,8000,all", "methods": "linear,boosting,perceptron,msr,both"}
    options, overrides = parse_args(__doc__, parts="ime,speech", **defaults)
    with scratch() as folder:
        if "ime" in options["parts"]:
            header = ["Domain", "Sentences", "Cross entropy", "Self entropy", "Background", *options["methods"].split(",")]
            print_table([*header, "Most seconds", "Most MiB"], conversion(options, overrides, folder))
        if "speech" in options["parts"]:
            header = ["Set", "Language model", "First pass", "boosting", "perceptron", "msr", "Oracle"]
            print_table(header, speech(options, overrides, folder), labels=2)


if __name__ == "__main__":
    main()
