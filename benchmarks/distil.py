"""`method.distil=true`: the test perplexity of its ARPA file by KenLM's `query`, its size and its cost in time.

    python benchmarks/distil.py [tasks=lectures,course,genres,estonian] [data=FOLDER] [device=cpu]

Times are CPU seconds, so set OMP_NUM_THREADS=1 to compare them with the docs. `method.arpa=false` does all that this
run does before it distils, so its time is taken to be the run's without distilling and without writing the ARPA file.
"""

import re
import statistics
import time
from collections import Counter
from collections.abc import Iterator

from adaptation import BEST, TASKS
from common import Task, find_peer, measure, parse_args, print_table, scratch, tasks, write_plain

import torchadapt as ta
from torchadapt.base.observer import Observer

HEADER = ["Task", "query", "Best peer", "Change", "N-grams", "x plain", "Dev: plain", "distilled", "class models"]
HEADER += ["CPU seconds", "x method.arpa=false"]


class CpuClock(Observer):
    """This observer adds up the CPU seconds of each stage."""

    def __init__(self) -> None:
        self.seconds: Counter[str | None] = Counter()
        self.current: str | None = None
        self.since = time.process_time()

    def stage(self, name: str | None) -> None:
        now = time.process_time()
        self.seconds[self.current] += now - self.since
        self.current, self.since = name, now


def row(name: str, task: Task, device: str) -> tuple[float, list[str]]:
    """Return the ratio of the task's test perplexity to the best peer's, and the task's row."""
    clock, peer = CpuClock(), BEST[TASKS.index(name)]
    result = ta.adapt(task.corpora, task.train, task.dev, options={"distil": True}, observer=clock, device=device)
    with scratch() as folder:
        clock.stage("write")
        ta.save(result.model, folder / "model.arpa")
        clock.stage(None)
        write_plain([task.test], folder / "test.txt")
        measure([find_peer("query"), "-v", "summary", folder / "model.arpa"], folder / "test.txt", folder / "summary")
        perplexity = float(re.findall(r"excluding OOVs:\s*(\S+)", (folder / "summary").read_text())[0])
    distillation, ngrams = result.metrics["parameters"]["distillation"], sum(result.metrics["ngrams"])
    seconds = sum(clock.seconds.values())
    return perplexity / peer, [
        name,
        *(f"{figure:.2f}" for figure in (perplexity, peer)),
        f"{perplexity / peer - 1:+.1%}",
        f"{ngrams:,}",
        f"{ngrams / sum(distillation['plain_ngrams']):.2f}",
        *(f"{distillation[key]:.2f}" for key in ("plain_perplexity", "perplexity", "teacher_perplexity")),
        f"{seconds:.0f}",
        f"{seconds / (seconds - clock.seconds['distil'] - clock.seconds['write']):.2f}",
    ]


def main() -> None:
    options, _ = parse_args(__doc__, tasks="lectures,course,genres,estonian", device="cpu")
    find_peer("query")
    every, ratios = tasks(options["data"]), []

    def rows() -> Iterator[list[str]]:
        for name in options["tasks"].split(","):
            ratio, cells = row(name, every[name], options["device"])
            ratios.append(ratio)
            yield cells

    print_table(HEADER, rows())
    print(f"\nAgainst the best peer, in the geometric mean: {statistics.geometric_mean(ratios) - 1:+.1%}")


if __name__ == "__main__":
    main()
