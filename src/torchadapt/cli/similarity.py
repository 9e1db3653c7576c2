"""`torchadapt similarity`."""

import json
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from .launch import Config, launch


def _print(fields: dict[str, Any], labels: list[str]) -> None:
    from .terminal import print_table

    numbers = [str(place + 1) for place in range(len(labels))]
    rows = [f"{number} {label}" for number, label in zip(numbers, labels, strict=True)]
    for title, key, form in (
        ("cross entropy (bits), by model", "cross_entropy", ".2f"),
        ("average of both directions", "average_cross_entropy", ".2f"),
        ("OOV rate, by model", "oov_rate", ".1%"),
    ):
        print_table(
            [title, *numbers],
            [[row, *(format(v, form) for v in own)] for row, own in zip(rows, fields[key], strict=True)],
        )
    columns = zip(rows, fields["sample_words"], fields["self_entropy"], fields["held_out_entropy"], strict=True)
    own = [
        [row, f"{words:,}", f"{seen:.2f}", "" if unseen is None else f"{unseen:.2f}"]
        for row, words, seen, unseen in columns
    ]
    print_table(["corpus", "words", "self entropy", "held out"], own)
    if "ranking" in fields:
        ranked = [[entry["corpus"], f"{entry['average_cross_entropy']:.2f}"] for entry in fields["ranking"]]
        print_table(["closest to the domain first", "bits"], ranked)


def _task(config: Config) -> None:
    import numpy as np

    from ..api import similarity
    from ..maxent.graph import domain_names
    from ..run.folder import RunFolder
    from ..run.train import as_list
    from .terminal import Status, plain

    corpora, domain = list(map(str, as_list(config.pop("corpora")["files"]))), config.pop("domain")["train"]
    as_json, out, overwrite = (config.pop(key) for key in ("json", "out", "overwrite"))
    with RunFolder(out, "similarity", overwrite) as folder, closing(Status()) as status:
        fields = similarity(corpora, domain, observer=status, **config)
        from ..run.heat_map import draw_heat_map

        labels = [plain(name) for name in domain_names(corpora, domain is not None)]
        with warnings.catch_warnings(action="ignore"):  # a name in a script that the font lacks
            draw_heat_map(labels, np.array(fields["cross_entropy"]), folder.partial / "similarity.png")
        (folder.partial / "similarity.json").write_text(json.dumps(fields, indent=2) + "\n")
        folder.commit()
    if as_json:
        print(json.dumps(fields))
    else:
        _print(fields, labels)
        print(plain(f"Wrote {folder.path / 'similarity.png'}"))


def main(arguments: Sequence[str]) -> None:
    launch("similarity", arguments, _task)
