"""The recorded speech of the word error benchmarks, and the runs that they keep. Importing it loads no torch."""

import json
import random
import re
import sys
from collections.abc import Iterable, Sequence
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


def unsaid_terms(references: Iterable[str], count: int = 10_000, seed: int = 0) -> list[str]:
    """Return terms that none of the references has a word of. A fifth of them have two words.

    They are drawn from the rarer half of the stock model's words, which are mostly names, and written with capitals.
    """
    from torchadapt import load

    model = load("stock:en", device="cpu")
    said = set(re.findall("[a-z]+", " ".join(references).lower()))
    by_rarity = np.argsort(model.log_probs[1].numpy(), kind="stable")
    all_words = model.vocabulary.words
    rare = [all_words[word] for word in by_rarity[: len(by_rarity) // 2]]
    words = sorted(word.title() for word in rare if re.fullmatch("[a-z]{3,}", word) and word not in said)
    pairs = count // 5
    drawn = random.Random(seed).sample(words, count + pairs)
    return drawn[2 * pairs :] + list(map(" ".join, zip(drawn[:pairs], drawn[pairs : 2 * pairs], strict=True)))
