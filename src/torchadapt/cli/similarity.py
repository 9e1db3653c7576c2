"""`torchadapt similarity` measures how close corpora are to each other."""

import json
import warnings
from contextlib import closing
from typing import Any

from .compose import Config


def _print_tables(fields: dict[str, Any], labels: list[str]) -> None:
    from .terminal import print_table

    numbers = [str(place + 1) for place in range(len(labels))]
    numbered_labels = [f"{number} {label}" for number, label in zip(numbers, labels, strict=True)]
    for title, key, number_format in (
        ("cross entropy (bits), by model", "cross_entropy", ".2f"),
        ("average of both directions", "average_cross_entropy", ".2f"),
        ("OOV rate, by model", "oov_rate", ".1%"),
    ):
        rows = [
            [label, *(format(value, number_format) for value in values)]
            for label, values in zip(numbered_labels, fields[key], strict=True)
        ]
        print_table([title, *numbers], rows)
    columns = numbered_labels, fields["sample_words"], fields["self_entropy"], fields["held_out_entropy"]
    rows = [
        [label, f"{words:,}", f"{seen:.2f}", "" if unseen is None else f"{unseen:.2f}"]
        for label, words, seen, unseen in zip(*columns, strict=True)
    ]
    print_table(["corpus", "words", "self entropy", "held out"], rows)
    if "ranking" in fields:
        ranked = [[entry["corpus"], f"{entry['average_cross_entropy']:.2f}"] for entry in fields["ranking"]]
        print_table(["closest to the domain first", "bits"], ranked)


def execute(config: Config) -> None:
    """Compare the corpora, store the figures with their heat map, and print them."""
    import numpy as np

    from ..api import similarity
    from ..base.results import SIMILARITY
    from ..maxent.graph import domain_names
    from ..run.folder import RunFolder
    from ..run.train import as_list, note_unused_sources
    from .terminal import Status, plain

    note_unused_sources(config, ["train"])
    folder = RunFolder(config, SIMILARITY, [SIMILARITY.record, "similarity.png"], "similarity")
    corpora, domain = list(map(str, as_list(config.pop("corpora")["files"]))), config.pop("domain")["train"]
    as_json = config.pop("json")
    del config["out"], config["overwrite"]
    with folder, closing(Status()) as status:
        fields = similarity(corpora, domain, observer=status, **config)
        from ..run.heat_map import draw_heat_map

        labels = [plain(name) for name in domain_names(corpora, domain is not None)]
        with warnings.catch_warnings(action="ignore"):  # A name may be in a script that the font lacks.
            draw_heat_map(labels, np.array(fields["cross_entropy"]), folder.partial / "similarity.png")
        (folder.partial / SIMILARITY.record).write_text(json.dumps(fields, indent=2) + "\n")
        folder.commit()
    if as_json:
        print(json.dumps(fields))
    else:
        _print_tables(fields, labels)
        print(f"Device: {fields['device']}")
        print(plain(f"Wrote {folder.path / 'similarity.png'}"))
