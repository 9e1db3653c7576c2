"""Yuan's table 3 and figures 2 and 3, for `reranking.py parts=yuan`.

The background and its lexicon are the same at every size, as in the paper. So a domain's lists and their features are
made once, and serve all its sizes and methods.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from study import open_dataset
from torch import Tensor

import torchadapt as ta
from torchadapt.adaptation.fitting import fit
from torchadapt.base.observer import Observer
from torchadapt.methods import registry
from torchadapt.methods.conversion import conversion_lists, rescorer
from torchadapt.methods.reranking_training import untrained_reranker
from torchadapt.mixing.recipe import Recipe
from torchadapt.rerank.evaluate import Transcription
from torchadapt.rerank.features import model_features
from torchadapt.rerank.model import hypothesis_errors
from torchadapt.rerank.train import choose_dense, train_ngrams
from torchadapt.text.pieces import Text
from torchadapt.text.reader import corpus_of_sentences

ENTROPY_WORDS = 400_000


class Domain:
    """A domain holds the background's lists of its train, dev and test texts. Error rates are on test, in percent."""

    def __init__(self, data: str, name: str, device: str) -> None:
        background, *files = (
            Path(data, "ime", f"{file}.txt.gz")
            for file in ("background", f"{name}-train", f"{name}-dev", f"{name}-test")
        )
        bits = ta.similarity([background], files[0], words=ENTROPY_WORDS, device=device)
        self.entropies = bits["average_cross_entropy"][0][1], bits["self_entropy"][1]
        self.dataset, self.workspace = open_dataset([background], files, task="ime", device=device)
        given, text = conversion_lists(self.dataset, self.workspace, False, False), self.dataset.settings.text
        self.model = untrained_reranker(given, text, 2, "character", self.workspace.device)
        errors = {part: hypothesis_errors(lists, text, "character") for part, lists in given.lists.items()}
        self.train, self.dev, self.test = (
            self.model.batch(given.lists[part], errors[part]) for part in ("train", "dev", "test")
        )
        test = given.lists["test"]
        fields = Transcription(test, test.bounds[:-1], text).fields("character", errors["test"])
        self.background_rate, self._characters = 100 * fields["error_rate"], fields["reference_length"]
        self._test_hypotheses = corpus_of_sentences(test.texts, text)
        self._unchanged, self._dense_by_size = self.model.dense.clone(), dict[int, Tensor]()

    def _rate(self, scores: Tensor) -> float:
        return 100 * float(self.test.errors_of(scores).sum()) / self._characters

    def linear_rate(self, size: int) -> float:
        """Rescore as `method=linear method.first_pass=background` does, having seen the first `size` sentences."""
        domain = self.dataset.domain.select(np.arange(self.train.shape[0]) < size)
        components = [*self.dataset.components[:-1], Text.of_corpus(domain)]
        mixture = fit(replace(self.dataset, components=components, domain=domain), Recipe(), self.workspace).model
        score, unknown = model_features(mixture, self._test_hypotheses)
        *_, score_weight, unknown_weight = rescorer(mixture, self.model.first_pass).dense
        scores = self.test.errors.new_full(self.test.shape, -np.inf)
        return self._rate(scores.masked_scatter(self.test.present, score_weight * score + unknown_weight * unknown))

    def reranker_rate(self, size: int, trainer: str) -> float:
        train = self.train.part(0, size)
        if size not in self._dense_by_size:
            self._dense_by_size[size] = choose_dense(train, self.dev, self._unchanged)
        self.model.dense.copy_(self._dense_by_size[size])
        train_ngrams(self.model, train, self.dev, registry.options(trainer), Observer())
        return self._rate(self.model(self.test))


def rows(options: dict[str, str], trainers: Sequence[str]) -> Iterator[list[Any]]:
    for name in options["domains"].split(","):
        domain = Domain(options["data"], name, options["device"])
        for label in options["sizes"].split(","):
            size = domain.train.shape[0] if label == "all" else int(label)
            rates = [domain.linear_rate(size), *(domain.reranker_rate(size, trainer) for trainer in trainers)]
            yield [name, label, *domain.entropies, domain.background_rate, *rates]


def _draw(path: Path, points: list[tuple[float, str, np.ndarray]], methods: Sequence[str], x: str, y: str) -> None:
    """Each point has a domain's entropy, its name and a value for each method."""
    entropies, names, values = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    labels = [f"{name}\n{entropy:.2f}" for name, entropy in zip(names, entropies, strict=True)]
    axes.plot(labels, np.array(values), marker="o", label=list(methods))
    axes.set(xlabel=x, ylabel=y)
    axes.set_ylim(bottom=min(0, np.min(values)))
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def draw_figures(table: list[list[Any]], header: Sequence[str], out: Path) -> None:
    """Draw the gain at 8,000 sentences by cross entropy, and what all sentences add to 800 by self entropy."""
    falls = {(row[0], row[1]): 100 - 100 * np.array(row[5:]) / row[4] for row in table}
    if second := [(row[2], row[0], falls[row[0], "8000"]) for row in table if row[1] == "8000"]:
        _draw(out / "yuan-2.png", second, header[5:], "cross entropy, bits", "fall in character errors, %")
    whole = [row for row in table if row[1] == "all" and (row[0], "800") in falls]
    if third := [(row[3], row[0], falls[row[0], "all"] - falls[row[0], "800"]) for row in whole]:
        _draw(out / "yuan-3.png", third, header[5:], "self entropy, bits", "further fall in errors, percentage points")
