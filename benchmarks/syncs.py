"""Host synchronisations and transfers in a step of each optimiser, on the simulated accelerator.

    python benchmarks/syncs.py

It needs the test dependencies, and neither a GPU nor the corpora. A cell is synchronisations / transfers.
"""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path

from common import parse_args, print_table, scratch


def main() -> None:
    parse_args(__doc__)
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from steps import OPTIMISERS, SIZES, cost_of_a_step

    logging.getLogger("torchadapt").setLevel(logging.ERROR)  # the texts are too small for some discounts

    def rows(folder: Path) -> Iterator[list[str]]:
        for name in OPTIMISERS:
            yield [name, *("{} / {}".format(*cost_of_a_step(name, size, folder)) for size in SIZES)]

    header = [f"Order {order}, {corpora + 1} texts of {size} documents" for order, corpora, size in SIZES.values()]
    with scratch() as folder:
        print_table(["Optimiser", *header], rows(folder))


if __name__ == "__main__":
    main()
