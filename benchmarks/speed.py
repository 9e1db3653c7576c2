"""Time `torchadapt train` beside `lmplz -S 2G`: whole commands, text to ARPA.

    python benchmarks/speed.py [text=FILE] [parts=arpa,stages,start] [orders=3,5] [repeats=3] [data=FOLDER] [device=cpu]

arpa: `method=kn` and lmplz on the same plain text: that of `text` (a file or a glob), or else the pool. Runs alternate;
    times are medians and memory is the highest peak.
stages: the seconds of each stage of those runs, and of adapting the ARPA file to the lectures, beside merely reading
    the input and writing as many bytes as the model files have.
start: `--help`, a mistyped key, and importing torch.
Any other key=value goes to torchadapt.
"""

import shutil
import statistics
import sys
import time
from pathlib import Path

from common import (
    Usage,
    lmplz,
    measure,
    parse_args,
    pool,
    print_table,
    scratch,
    summarise,
    tasks,
    train,
    write_plain,
)

HEADER = ["Order", "torchadapt (s)", "lmplz (s)", "Ratio", "torchadapt (MiB)", "lmplz (MiB)"]
STAGES = ["read", "index", "count", "tune", "estimate", "evaluate", "write"]
BLOCK = 1 << 22

Seconds = dict[str, float]


def bare_io(source: Path, size: int) -> Seconds:
    """The seconds to read `source`, and to write `size` bytes."""
    start = time.perf_counter()
    with source.open("rb", buffering=0) as file:
        block = bytearray(BLOCK)
        while file.readinto(block):
            pass
    between = time.perf_counter()
    with scratch() as folder:
        with (folder / "bytes").open("wb") as out:
            out.writelines(block for _ in range(0, size, BLOCK))
        return {"bare read": between - start, "bare write": time.perf_counter() - between}


def staged(source: Path, arguments: list[str], keep: Path | None = None) -> tuple[Usage, Seconds]:
    """A run on `source`, and its stages. Its ARPA file is moved to `keep`."""
    with scratch() as folder:
        metrics, usage = train([f"corpora.files=[{source}]", *arguments], folder / "run")
        size = sum(path.stat().st_size for path in (folder / "run").glob("model.*"))
        if keep:
            shutil.move(folder / "run" / "model.arpa", keep)
    rest = {"other": usage.seconds - sum(metrics["seconds"].values()), "total": usage.seconds}
    return usage, dict.fromkeys(STAGES, 0.0) | metrics["seconds"] | rest | bare_io(source, size)


def stage_table(runs: dict[str, list[Seconds]]) -> None:
    columns = [*STAGES, "other", "total", "bare read", "bare write"]
    rows = (
        [name, *(f"{statistics.median(run[key] for run in timings):.2f}" for key in columns)]
        for name, timings in runs.items()
    )
    print_table(["Seconds", *columns], rows)


def start_table(repeats: int) -> None:
    command = [sys.executable, "-m", "torchadapt", "train"]
    commands = {
        "torchadapt train --help": ([*command, "--help"], 0),
        "torchadapt train oder=4": ([*command, "oder=4"], 2),
        "import torch": ([sys.executable, "-c", "import os, torch; os._exit(0)"], 0),
    }
    rows = (
        [f"`{name}`", f"{summarise([measure(arguments, status=status) for _ in range(repeats)]).seconds:.2f}"]
        for name, (arguments, status) in commands.items()
    )
    print_table(["Command", "Seconds"], rows)


def main() -> None:
    defaults = {"text": "", "parts": "arpa,stages,start", "orders": "3,5", "repeats": "3", "device": "cpu"}
    options, overrides = parse_args(__doc__, **defaults)
    overrides, parts, repeats = [*overrides, f"device={options['device']}"], options["parts"], int(options["repeats"])
    orders = options["orders"].split(",")
    with scratch() as folder:
        text, arpa, rows, stages = folder / "text.txt", folder / "model.arpa", [], {}
        words = write_plain([options["text"]] if options["text"] else pool(options["data"]), text)
        print(f"{options['text'] or 'The pool'}: {words:,} words, median of {repeats}\n")
        for place, order in enumerate(orders if "arpa" in parts or "stages" in parts else []):
            arguments = ["method=kn", f"order={order}", *overrides]
            runs, others = [], []
            for _ in range(repeats):
                runs.append(staged(text, arguments, None if place else arpa))
                others += [lmplz(text, order)] if "arpa" in parts else []
            stages[f"`kn`, order {order}"] = [seconds for _, seconds in runs]
            if others:
                ours, peer = summarise([usage for usage, _ in runs]), summarise(others)
                times = [f"{value:.2f}" for value in (ours.seconds, peer.seconds, ours.seconds / peer.seconds)]
                rows.append([order, *times, f"{ours.peak_mib:.0f}", f"{peer.peak_mib:.0f}"])
        if "arpa" in parts:
            print_table(HEADER, rows)
        if "stages" in parts:
            if (course := tasks(options["data"])["course"]).dev.exists():
                arguments = ["method=linear", f"order={orders[0]}", *course.overrides()[1:], *overrides]
                stages["`linear`, from ARPA"] = [staged(arpa, arguments)[1] for _ in range(repeats)]
            print()
            stage_table(stages)
    if "start" in parts:
        print()
        start_table(repeats)


if __name__ == "__main__":
    main()
