"""Words a second for loading a model and scoring the pool, beside KenLM's Python module (`pip install kenlm`).

    python benchmarks/scoring.py [repeats=5] [data=FOLDER] [device=cpu]

All in this process, after the imports. Each time covers opening the model, reading the text from its file and scoring
every sentence. KenLM is timed from its fastest stored form, the probing hash table, and from the ARPA file.
"""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

from common import find_peer, measure, parse_args, pool, print_table, scratch, tasks, train, write_plain


def contestants(run: Path, text: Path, device: str) -> dict[str, Callable[[], float]]:
    """Each gives the text's log10 probability."""
    import kenlm

    import torchadapt as ta

    def ours(path: Path) -> float:
        return float(ta.load(path, device).score_corpus(ta.read_corpus(text, verbatim=True)).cpu().double().sum())

    def peer(path: Path) -> float:
        config = kenlm.Config()
        config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
        with text.open("rb") as lines:
            return sum(map(kenlm.Model(str(path), config).score, lines))

    return {
        "torchadapt, stored": lambda: ours(run / "model.safetensors"),
        "KenLM, binary": lambda: peer(run / "model.binary"),
        "torchadapt, ARPA": lambda: ours(run / "model.arpa"),
        "KenLM, ARPA": lambda: peer(run / "model.arpa"),
    }


def rows(name: str, source: Path, text: Path, words: int, options: dict[str, str]) -> Iterator[list[str]]:
    with scratch() as folder:
        run = folder / "run"
        metrics, _ = train(["method=kn", f"corpora.files=[{source}]", "verbatim=true"], run)
        measure([find_peer("build_binary"), "probing", run / "model.arpa", run / "model.binary"])
        scorers = contestants(run, text, options["device"])
        seconds: dict[str, list[float]] = {label: [] for label in scorers}
        totals = []
        for _ in range(int(options["repeats"])):
            for label, score in scorers.items():
                start = time.perf_counter()
                totals.append(score())
                seconds[label].append(time.perf_counter() - start)
    if max(totals) - min(totals) > 1e-5 * abs(totals[0]):
        sys.exit(f"The scores differ: {totals}")
    rates = (f"{words / statistics.median(times) / 1e6:.1f}" for times in seconds.values())
    yield [f"{name}, {sum(metrics['ngrams']) / 1e6:.1f}M n-grams", *rates]


def main() -> None:
    options, _ = parse_args(__doc__, repeats="5", device="cpu")
    try:
        import_module("kenlm")
    except ImportError:
        sys.exit("KenLM's Python module is missing: pip install kenlm")
    import_module("torchadapt.adaptation.result")
    with scratch() as folder:
        text = folder / "pool.txt"
        words = write_plain(pool(options["data"]), text)
        sources = {"The lectures": tasks(options["data"])["course"].corpora[0], "The pool": text}
        header = ["Trigram of", "torchadapt, stored", "KenLM, binary", "torchadapt, ARPA", "KenLM, ARPA"]
        print(f"Million words a second, over {words:,} words; median of {options['repeats']}\n")
        print_table(
            header, (row for name, source in sources.items() for row in rows(name, source, text, words, options))
        )


if __name__ == "__main__":
    main()
