"""Time `torchadapt train method=kn` beside `lmplz -S 2G`: whole commands, text to ARPA.

    python benchmarks/speed.py [text=FILE] [orders=3,5] [repeats=3] [data=FOLDER] [device=cpu]

Both read the same plain text: that of `text` (a file or a glob), or else the pool. Runs alternate; times are medians
and memory is the highest peak. Any other key=value goes to torchadapt.
"""

from collections.abc import Iterator
from pathlib import Path

from common import find_peer, lmplz, parse_args, pool, print_table, scratch, summarise, train, write_plain

HEADER = ["Order", "torchadapt (s)", "lmplz (s)", "Ratio", "torchadapt (MiB)", "lmplz (MiB)"]


def rows(text: Path, orders: list[str], repeats: int, overrides: list[str]) -> Iterator[list[str]]:
    for order in orders:
        arguments = ["method=kn", f"corpora.files=[{text}]", f"order={order}", *overrides]
        runs = [(train(arguments)[1], lmplz(text, order)) for _ in range(repeats)]
        ours, peer = map(summarise, zip(*runs, strict=True))
        times = [f"{value:.2f}" for value in (ours.seconds, peer.seconds, ours.seconds / peer.seconds)]
        yield [order, *times, f"{ours.peak_mib:.0f}", f"{peer.peak_mib:.0f}"]


def main() -> None:
    options, overrides = parse_args(__doc__, text="", orders="3,5", repeats="3")
    find_peer("lmplz")
    with scratch() as folder:
        text = folder / "text.txt"
        words = write_plain([options["text"]] if options["text"] else pool(options["data"]), text)
        print(f"{options['text'] or 'The pool'}: {words:,} words, median of {options['repeats']}\n")
        print_table(HEADER, rows(text, options["orders"].split(","), int(options["repeats"]), overrides))


if __name__ == "__main__":
    main()
