"""What the counterparts of the papers' tables share. They measure no time, so they run in one process."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from common import Task, print_table
from matplotlib.figure import Figure

import torchadapt as ta
from torchadapt.adaptation.dataset import Dataset, with_features
from torchadapt.adaptation.inputs import Inputs
from torchadapt.adaptation.reading import Reader
from torchadapt.adaptation.settings import Settings
from torchadapt.adaptation.workspace import Workspace
from torchadapt.base.observer import Observer, Stages
from torchadapt.tensors.device import choose_device


@cache
def corpus(path: Path) -> ta.Corpus:
    return ta.read_corpus(path)


def first_words(text: ta.Corpus, words: float) -> ta.Corpus:
    """The sentences that start within the first so many words. Words of the rest stay out of the vocabulary."""
    return text.select(text.bounds[:-1] < words).compact()


def random_words(text: ta.Corpus, words: int, seed: int = 0) -> ta.Corpus:
    """Random sentences with about so many words."""
    order = np.random.default_rng(seed).permutation(text.num_sentences)
    return text.select(
        np.isin(np.arange(len(order)), order[: np.searchsorted(text.lengths[order].cumsum(), words) + 1])
    )


def run(task: Task, method: str, options: Mapping[str, Any] | None = None, **changes: Any) -> ta.Result:
    sources = {
        "corpora": [corpus(path) for path in task.corpora],
        "train": task.train and corpus(task.train),
        "dev": corpus(task.dev),
        "test": corpus(task.test),
    }
    return ta.adapt(method=method, options=options, **sources | changes)


def table(title: str, header: Sequence[str], rows: Any) -> list[list[Any]]:
    """Print a table with two decimals, and give its rows."""
    print(f"\n{title}\n")
    kept: list[list[Any]] = []

    def shown(row: Sequence[Any]) -> list[str]:
        kept.append(list(row))
        return [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]

    print_table(header, map(shown, rows))
    return kept


def plot(path: Path, header: Sequence[str], rows: Sequence[Sequence[float]], label: str = "test perplexity") -> None:
    """Draw each later column of a table against its first."""
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    x, *columns = zip(*rows, strict=True)
    for name, values in zip(header[1:], columns, strict=True):
        axes.plot(x, values, marker="o", label=name)
    axes.set(xlabel=header[0], ylabel=label, xscale="log")
    axes.set_xticks(x, [f"{value:,g}" for value in x])
    axes.minorticks_off()
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def open_dataset(
    corpora: Sequence[Any], domain: Sequence[Any] = (None, None, None), features: Sequence[str] = (), **settings: Any
) -> tuple[Dataset, Workspace]:
    """Read sources as `adapt` does. Return their dataset, with these n-gram features, and a workspace for it."""
    inputs = Inputs.of(corpora, domain, Settings(**settings))
    reader = Reader.of(inputs.settings, Observer())
    workspace = Workspace.of(reader, Stages(reader.observer), choose_device(inputs.settings.device), ExitStack())
    return with_features(reader.dataset(inputs), features), workspace
