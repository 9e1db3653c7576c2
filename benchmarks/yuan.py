"""Yuan's table 3 and figure 3, for `reranking.py parts=yuan`.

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


def entropies(data: str, domain: str, device: str) -> tuple[float, float]:
    """The domain's average cross entropy with the background, and its self entropy."""
    background, train = (Path(data, "ime", f"{file}.txt.gz") for file in ("background", f"{domain}-train"))
    bits = ta.similarity([background], train, words=ENTROPY_WORDS, device=device)
    return bits["average_cross_entropy"][0][1], bits["self_entropy"][1]


class Domain:
    """A domain holds the background's lists of its train, dev and test texts. Error rates are on test, in percent."""

    def __init__(self, data: str, name: str, device: str) -> None:
        background, *files = (
            Path(data, "ime", f"{file}.txt.gz")
            for file in ("background", f"{name}-train", f"{name}-dev", f"{name}-test")
        )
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
        bits = entropies(options["data"], name, options["device"])
        domain = Domain(options["data"], name, options["device"])
        for label in options["sizes"].split(","):
            size = domain.train.shape[0] if label == "all" else int(label)
            rates = [domain.linear_rate(size), *(domain.reranker_rate(size, trainer) for trainer in trainers)]
            yield [name, label, *bits, domain.background_rate, *rates]


def draw_figure_3(table: list[list[Any]], methods: Sequence[str], path: Path) -> None:
    """Draw what all sentences add to the fall in errors with 800. The domains stand in order of self entropy."""
    falls = {(row[0], row[1]): 100 - 100 * np.array(row[5:]) / row[4] for row in table}
    domains = sorted((row[3], row[0]) for row in table if row[1] == "all" and (row[0], "800") in falls)
    if not domains:
        return
    further = np.array([falls[name, "all"] - falls[name, "800"] for _, name in domains])
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for method, values in zip(methods, further.T, strict=True):
        axes.plot([f"{name}\n{entropy:.2f}" for entropy, name in domains], values, marker="o", label=method)
    axes.set(xlabel="self entropy, bits", ylabel="further fall in errors, percentage points")
    axes.set_ylim(bottom=min(0, further.min()))
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
