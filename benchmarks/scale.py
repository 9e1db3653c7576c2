"""Memory, disk and time on a large text, such as that of `large_text.py`.

    python benchmarks/scale.py text=linux.txt [parts=budget,growth,cache,cluster] [memory=2G] [device=cpu]

budget: `kn` at orders 3 and 5, with `memory` and without, beside `lmplz -S 2G`. The models must be the same bytes.
growth: each method on the first tenth of the text and on all of it. The text's last 22,000 lines are the domain.
cache: `linear` with an empty cache, and then with another domain.
cluster: `kn` on the tenth, alone and on the Ray cluster at `cluster=ADDRESS`, or else on two local nodes.
Any other key=value goes to torchadapt.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path

from common import Usage, lmplz, parse_args, print_table, scratch, train

DOMAIN_LINES = {"train": 16_000, "dev": 3000, "test": 3000}
METHODS = "kn,linear,ngram_weighting,selection"


def digest(run: Path) -> list[str]:
    digests = []
    for path in sorted(run.glob("model.*")):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


def split(text: Path, folder: Path) -> None:
    """Write `all`, the text without the domain; `tenth`; the domain's files; and `plain`, without blank lines."""
    with text.open("rb") as lines:
        size = sum(1 for _ in lines) - sum(DOMAIN_LINES.values())
    if size < 10:
        sys.exit(f"{text} is too short: its last {sum(DOMAIN_LINES.values()):,} lines are the domain.")
    for parts in ({"all": size} | DOMAIN_LINES, {"tenth": size // 10}):
        with text.open("rb") as lines:
            for name, count in parts.items():
                with (folder / name).open("wb") as out:
                    out.writelines(islice(lines, count))
    with text.open("rb") as lines, (folder / "plain").open("wb") as out:
        out.writelines(filter(bytes.strip, lines))


def words_in(text: Path) -> int:
    with text.open("rb") as lines:
        return sum(len(line.split()) for line in lines)


def trained(arguments: list[str]) -> tuple[Usage, list[str], dict[str, float]]:
    """The usage, the models' digests, and their MiB and millions of n-grams."""
    with scratch() as folder:
        metrics, usage = train(arguments, run := folder / "run")
        sizes = {path.suffix: path.stat().st_size / 2**20 for path in run.glob("model.*")}
        return usage, digest(run), sizes | {"n-grams": sum(metrics["ngrams"]) / 1e6}


def budget_rows(text: Path, memory: str, overrides: list[str]) -> Iterator[list[object]]:
    for order in (3, 5):
        arguments = ["method=kn", f"corpora.files=[{text}]", f"order={order}", *overrides]
        free, expected, sizes = trained(arguments)
        peer = lmplz(text, order)
        limited, digests, _ = trained([*arguments, f"memory={memory}"])
        if digests != expected:
            sys.exit(f"At order {order}, the model differs with memory={memory}.")
        model = [f"{sizes['n-grams']:.1f}", f"{sizes['.arpa']:.0f}", f"{sizes['.safetensors']:.0f}"]
        for name, usage in {"`lmplz -S 2G`": peer, "no budget": free, f"`memory={memory}`": limited}.items():
            figures = [f"{usage.seconds:.0f}", f"{usage.seconds / peer.seconds:.2f}", f"{usage.peak_mib:.0f}"]
            yield [order, name, *figures, f"{usage.spill_mib:.0f}", *(model if usage is free else [""] * 3)]


def growth_rows(folder: Path, methods: list[str], overrides: list[str]) -> Iterator[list[str]]:
    for method in methods:
        domain = [f"domain.{name}={folder / name}" for name in DOMAIN_LINES if method != "kn"]
        tenth, whole = (
            train([f"method={method}", f"corpora.files=[{folder / name}]", *domain, *overrides])[1]
            for name in ("tenth", "all")
        )
        times = (f"{value:.1f}" for value in (tenth.seconds, whole.seconds, whole.seconds / tenth.seconds))
        yield [f"`{method}`", *times, *(f"{size:.0f}" for size in (tenth.peak_mib, whole.peak_mib, whole.spill_mib))]


def cache_rows(folder: Path, overrides: list[str]) -> Iterator[list[str]]:
    with scratch() as cache:
        for label, domain in {"Empty cache": "train", "Another domain": "test"}.items():
            files = [f"corpora.files=[{folder / 'all'}]", f"domain.train={folder / domain}", f"cache={cache}"]
            metrics, usage = train(["method=linear", *files, f"domain.dev={folder / 'dev'}", *overrides])
            size = sum(path.stat().st_size for path in cache.iterdir()) / 2**20
            seconds = (metrics["seconds"]["read"], metrics["seconds"]["count"], usage.seconds)
            yield [label, *(f"{value:.1f}" for value in seconds), f"{size:.0f}"]


@contextmanager
def two_nodes() -> Iterator[str]:
    from torchadapt.cli.patches.ray import private_ray

    with private_ray():
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        try:
            for _ in range(2):
                nodes.add_node(num_cpus=1, include_dashboard=False, object_store_memory=1 << 30)
            yield nodes.address
        finally:
            nodes.shutdown()


def cluster_rows(text: Path, address: str, overrides: list[str]) -> Iterator[list[str]]:
    arguments = ["method=kn", f"corpora.files=[{text}]", *overrides]
    (alone, expected, _), (spread, digests, _) = trained(arguments), trained([*arguments, f"cluster={address}"])
    if digests != expected:
        sys.exit("The cluster's model differs.")
    yield [f"{alone.seconds:.1f}", f"{spread.seconds:.1f}", "the same bytes"]


def main() -> None:
    defaults = {"text": "", "parts": "budget,growth,cache,cluster", "methods": METHODS, "memory": "2G", "cluster": ""}
    options, overrides = parse_args(__doc__, **defaults, device="cpu")
    if not Path(options["text"]).is_file():
        sys.exit("Give a large plain text as text=FILE. benchmarks/large_text.py makes one.")
    parts, overrides = options["parts"].split(","), [*overrides, f"device={options['device']}"]
    limited = [*overrides, f"memory={options['memory']}"]
    with scratch() as folder:
        split(Path(options["text"]), folder)
        print(f"{options['text']}: {words_in(folder / 'plain'):,} words; its tenth: {words_in(folder / 'tenth'):,}")
        if "budget" in parts:
            header = ["Order", "Run", "Seconds", "x `lmplz`", "Peak MiB", "Spill MiB"]
            header += ["N-grams (M)", "ARPA MiB", "Stored MiB"]
            print_table(header, budget_rows(folder / "plain", options["memory"], overrides), labels=2)
        if "growth" in parts:
            header = ["Method", "Tenth (s)", "All (s)", "Growth", "Tenth (MiB)", "All (MiB)", "All, spill (MiB)"]
            for title, run_keys in {"No budget": overrides, f"memory={options['memory']}": limited}.items():
                print(f"\n{title}\n")
                print_table(header, growth_rows(folder, options["methods"].split(","), run_keys))
        if "cache" in parts:
            print()
            print_table(["`linear`", "read (s)", "count (s)", "Total (s)", "Cache MiB"], cache_rows(folder, limited))
        if "cluster" in parts:
            print()
            with nullcontext(options["cluster"]) if options["cluster"] else two_nodes() as address:
                rows = cluster_rows(folder / "tenth", address, overrides)
                print_table(["One process (s)", "On the cluster (s)", "Models"], rows, labels=0)


if __name__ == "__main__":
    main()
