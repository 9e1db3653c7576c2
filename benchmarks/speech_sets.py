"""The recorded speech of the word error benchmarks, and the runs that they keep. This module imports no torch."""

import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import train

LABELS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"etaonihsrdlumwcfgypbvk'xjqz"]
"""These are the labels of facebook/wav2vec2-base-960h, in lower case like the models."""

BLANK = 0


@dataclass(frozen=True)
class Speech:
    """These are a set's dev or test utterances: their references, and the recogniser's log probabilities [T, L]."""

    references: list[str]
    outputs: list[np.ndarray]

    @classmethod
    def read(cls, folder: Path, part: str) -> "Speech":
        manifest = folder / f"{part}.jsonl"
        if not manifest.is_file():
            sys.exit(f"{manifest} does not exist. The speech is looked for under data=FOLDER.")
        records = list(map(json.loads, manifest.read_text(encoding="utf-8").splitlines()))
        with np.load(folder / f"{part}-wav2vec2.npz") as stored:
            outputs = [np.ascontiguousarray(stored[record["id"]], np.float32) for record in records]
        return cls([record["text"] for record in records], outputs)


def trained(run: Path, overrides: Sequence[str]) -> Path:
    """Return a run's folder, and train it first unless it is finished."""
    if not (run / "metrics.json").exists():
        train([*overrides, "device=cpu"], run)
    return run
