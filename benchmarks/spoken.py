"""Measure how fast `spoken=true` reads prose, beside a peer, and whether its time is linear on hostile lines.

    python benchmarks/spoken.py [data=DIR] [peers=DIR] [characters=100000]

`peers` is a folder made by `pip install --target DIR num2words`. Times are CPU time, the least of three runs.
"""

import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from common import parse_args, print_table
from xopen import xopen

from torchadapt.text.settings import TextSettings
from torchadapt.text.source import Source

SPOKEN = TextSettings(spoken=True)
HOSTILE = [
    "1",
    "1,",
    ",000",
    "1.",
    "1-",
    "1/",
    "1:",
    "1 ",
    "$",
    "$1",
    "a.",
    "a-",
    "a@",
    "a1",
    "a",
    "I",
    "Dr. ",
    "&",
    "+1 ",
]
HOSTILE += ["(", " ", "www.", "http://", "a.com/", "May ", "1 to ", "'", "½"]


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def with_num2words(text: str) -> list[str]:
    """Do the least that a script around num2words would: say plain numbers, and drop case and punctuation."""
    from num2words import num2words

    said = re.sub(r"\d+(?:\.\d+)?", lambda number: f" {num2words(number[0])} ", text)
    return re.findall(r"[\w']+", said.lower())


def main() -> None:
    options, _ = parse_args(__doc__, peers="", characters="100000")
    path = Path(options["data"]) / "earnings" / "train-raw.txt.gz"
    with xopen(path, encoding="utf-8") as file:
        text = file.read()
    readers: dict[str, Callable[[], object]] = {
        "`spoken=true`, from the file": lambda: Source(path).read(SPOKEN),
        "`spoken=true`, without finding sentences": lambda: SPOKEN.split(text.encode()),
    }
    if options["peers"]:
        sys.path.append(options["peers"])
        readers["num2words, plain numbers only"] = lambda: with_num2words(text)
    words = len(text.split())
    print_table(
        ["Reader", "Words a second"], ([name, f"{words / seconds(read):,.0f}"] for name, read in readers.items())
    )

    def row(unit: str) -> list[str]:
        line = unit * (int(options["characters"]) // len(unit) // 10)
        short, long = (seconds(partial(SPOKEN.split, f"1 {line * times}1\n".encode())) for times in (1, 10))
        return [f"`{unit}`", f"{long:.3f}", f"{long / short:.1f}"]

    print()
    print_table(["A line that repeats", "Seconds", "Times those of a tenth"], map(row, HOSTILE))


if __name__ == "__main__":
    main()
