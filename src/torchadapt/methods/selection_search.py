"""A selector ranks the pool, chooses the share to keep, and makes the model."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..adaptation.building import build
from ..adaptation.dataset import Dataset
from ..adaptation.fitting import Figures, Fitted, fit
from ..adaptation.workspace import Workspace
from ..base.errors import InputError
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure
from ..selection.options import SelectionOptions
from ..selection.output import SelectedText, write_units
from ..selection.rank import Ranking, random_ranking, rank, unit_scorer
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.holdout import held_out_masks
from .selection_data import SelectionData

SHARES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
SMALL_POOL = 1_000_000  # A pool of up to so many words is measured whole as a baseline, unless the options say not.


@dataclass(frozen=True)
class Trial:
    """A trial ranks the pool against the in-domain text `seen`, and is judged on `unseen`."""

    ranking: Ranking
    seen: Corpus
    unseen: Corpus


@dataclass(frozen=True)
class Selector:
    """In the methods, `keep` is a mask of the pool's units, and `domain` is the text that they were scored against."""

    data: SelectionData
    options: SelectionOptions
    workspace: Workspace

    def rank(self, domain: Corpus, least: float) -> Ranking:
        """Rank the units, finely enough to keep any share down to `least`."""
        data, settings = self.data, self.data.settings
        with self.workspace.stage("score"):
            tokens = to_device(domain.tokens(data.vocabulary), self.workspace.device)
            scorer = unit_scorer(data.pool, tokens, data.vocabulary, settings.order, self.options, settings.seed)
            return rank(data.pool, scorer, self.options, least)

    def dataset(self, keep: np.ndarray, domain: Corpus, dev: Corpus | None) -> Dataset:
        """Return the dataset whose one text is made of these units."""
        pool = self.data.pool
        with self.workspace.stage("extract"):
            selection = pool.selection(keep, [domain.compact()] if self.options.add_domain else [])
            word_counts = pool.whole.words, pool.whole.counts
            return Dataset.of(self.data.settings, [selection], 0, dev, self.data.test, word_counts)

    def _figures(self, keep: np.ndarray, domain: Corpus, dev: Corpus | None) -> Figures:
        """Measure a Kneser-Ney model of these units."""
        dataset, counts = self.dataset(keep, domain, dev), self.workspace.counts
        by_text = {"dev": counts.dev_views(dataset), "test": counts.test_views(dataset)}
        return {
            name: measure(build(dataset, Recipe(), self.workspace), views) for name, views in by_text.items() if views
        }

    def _curve(self, ranking: Ranking, domain: Corpus, unseen: Corpus) -> list[dict[str, float]]:
        """Measure the perplexity of `unseen` at growing shares, until it has risen twice in a row."""
        curve: list[dict[str, float]] = []
        for share in SHARES:
            value = self._figures(ranking.best(share), domain, unseen)["dev"].value
            curve.append({"fraction": share, "perplexity": value})
            self.workspace.observer.scalars(round(100 * share), {"selection/perplexity_by_percent": value})
            if len(curve) > 2 and value > curve[-2]["perplexity"] > curve[-3]["perplexity"]:
                break
        return curve

    @property
    def _counts_dev(self) -> bool:
        """This tells whether the dev text enters the model, which can then not be measured on it."""
        return self.options.add_domain and self.data.dev is self.data.domain

    def _trial(self, least: float) -> Trial | None:
        """Rank against the domain's text, less a fold unless there is other dev text. One sentence has no fold."""
        seen, unseen = self.data.domain, self.data.dev
        if unseen is None or unseen is seen:
            if not (masks := held_out_masks(seen, self.data.settings.seed)):
                return None
            seen, unseen = seen.select(~masks[0]), seen.select(masks[0])
        return Trial(self.rank(seen, least), seen, unseen)

    def _choose(self) -> tuple[Trial | None, float, list[dict[str, float]]]:
        """Return any trial that was needed, the share to keep, and the curve on which that share was chosen."""
        fraction = self.options.fraction
        if fraction is not None:
            return self._trial(fraction) if self._counts_dev else None, fraction, []
        if not (trial := self._trial(SHARES[0])):
            raise InputError("One in-domain sentence is too few to choose a share on. Give method.fraction.")
        with self.workspace.stage("curve"):
            curve = self._curve(trial.ranking, trial.seen, trial.unseen)
        return trial, min(curve, key=lambda point: point["perplexity"])["fraction"], curve

    def _baselines(self, fraction: float, domain: Corpus, dev: Corpus | None) -> dict[str, Figures]:
        """Measure a random selection of the same size and, if it is wanted, the whole pool."""
        data, units, wanted = self.data, self.data.pool.units, self.options.pool_baseline
        if not dev and not data.test:
            return {}
        masks = {"random": random_ranking(units, data.settings.seed).best(fraction)}
        if wanted or (wanted is None and units.words.sum() <= SMALL_POOL):
            masks["background"] = np.ones(len(units), bool)
        with self.workspace.stage("evaluate"):
            return {name: self._figures(keep, domain, dev) for name, keep in masks.items()}

    def run(self) -> Fitted:
        """Select the text, and estimate its model."""
        data, (trial, fraction, curve) = self.data, self._choose()
        ranking = trial.ranking if trial and trial.seen is data.domain else self.rank(data.domain, fraction)
        units, keep, selected = data.pool.units, ranking.best(fraction), SelectedText()
        with self.workspace.stage("extract"):
            selected.add(data.pool.chosen(keep))
        parameters = {
            "fraction": fraction,
            "units": len(units),
            "selected_units": int(keep.sum()),
            "curve": curve,
            "selected_words": int(units.words[keep].sum()),
            "pool_words": int(units.words.sum()),
        }
        dev, held_out = None if self._counts_dev else data.dev, None
        baselines = self._baselines(fraction, data.domain, dev)
        if self._counts_dev and trial:
            held_out = self._figures(trial.ranking.best(fraction), trial.seen, trial.unseen)["dev"]
            for name, figures in self._baselines(fraction, trial.seen, trial.unseen).items():
                baselines[name] = {"dev": figures["dev"]} | baselines.get(name, {})
        return replace(
            fit(self.dataset(keep, data.domain, dev), Recipe(), self.workspace),
            held_out=held_out,
            parameters=parameters,
            baselines=baselines,
            files=selected.files() | {"units.tsv": partial(write_units, ranking, keep)},
        )
