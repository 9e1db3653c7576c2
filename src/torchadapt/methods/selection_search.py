"""A whole selection: rank the pool, choose the share, and make the model."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..adaptation.dataset import Task
from ..adaptation.fitting import build, fit
from ..adaptation.inputs import Job
from ..adaptation.result import Result, conclude
from ..base.errors import InputError
from ..metrics.perplexity import Perplexity
from ..mixing.recipe import Recipe
from ..mixing.tuning import measure
from ..selection.output import SelectedText, write_units
from ..selection.pool import Pool
from ..selection.rank import Ranking, random_ranking, rank
from ..text.corpus import Corpus
from ..text.holdout import held_out_masks
from ..text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from .selection import Options

SHARES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
SMALL_POOL = 1_000_000


@dataclass
class Selector:
    """`domain` is the text that units are scored against, and `vocabulary` has its words."""

    job: Job
    options: "Options"
    pool: Pool
    domain: Corpus
    vocabulary: Vocabulary
    dev: Corpus | None
    test: Corpus | None

    def _rank(self, domain: Corpus, least: float) -> Ranking:
        options = self.options
        with self.job.stage("score"):
            keep = options.round_share if options.rounds else 0
            return rank(
                self.job,
                self.pool,
                domain,
                self.vocabulary,
                options.criterion,
                options.score == "per_word",
                keep,
                least,
            )

    def _task(self, keep: np.ndarray, domain: Corpus, dev: Corpus | None) -> Task:
        """With these units as its one text."""
        with self.job.stage("extract"):
            selection = self.pool.selection(keep, [domain.compact()] if self.options.add_domain else [])
            counts = self.pool.whole.words, self.pool.whole.counts
            return Task(self.job, [selection], dev, self.test, word_counts=counts).without_domain()

    def _figures(self, keep: np.ndarray, domain: Corpus, dev: Corpus | None) -> dict[str, Perplexity]:
        """Of a model of these units."""
        task = self._task(keep, domain, dev)
        views = {"dev": task.dev_views, "test": task.test_views}
        return {name: measure(build(task, Recipe()), own) for name, own in views.items() if own}

    def _curve(self, ranking: Ranking, domain: Corpus, unseen: Corpus) -> list[dict[str, float]]:
        """Perplexity against the share, until it has risen twice in a row."""
        curve: list[dict[str, float]] = []
        for share in SHARES:
            value = self._figures(ranking.best(share), domain, unseen)["dev"].value
            curve.append({"fraction": share, "perplexity": value})
            self.job.observer.scalars(round(100 * share), {"selection/perplexity_by_percent": value})
            if len(curve) > 2 and value > curve[-2]["perplexity"] > curve[-3]["perplexity"]:
                break
        return curve

    def _choose(self) -> tuple[Ranking, float, list[dict[str, float]]]:
        if self.options.fraction is not None:
            return self._rank(self.domain, self.options.fraction), self.options.fraction, []
        seen, unseen = self.domain, self.dev
        if unseen is None or unseen is seen:
            if not (masks := held_out_masks(seen, self.job.settings.seed)):
                raise InputError("One in-domain sentence is too few to choose a share on. Give method.fraction.")
            seen, unseen = seen.select(~masks[0]), seen.select(masks[0])
        ranking = self._rank(seen, SHARES[0])
        with self.job.stage("curve"):
            curve = self._curve(ranking, seen, unseen)
        fraction = min(curve, key=lambda point: point["perplexity"])["fraction"]
        return ranking if seen is self.domain else self._rank(self.domain, fraction), fraction, curve

    def run(self) -> Result:
        ranking, fraction, curve = self._choose()
        units, keep, text = self.pool.units, ranking.best(fraction), SelectedText()
        with self.job.stage("extract"):
            text.add(self.pool.chosen(keep))
        task = self._task(keep, self.domain, self.dev)
        outcome = fit(task, build(task, Recipe()))
        words = {"selected_words": int(units.words[keep].sum()), "pool_words": int(units.words.sum())}
        outcome.parameters = {
            "fraction": fraction,
            "units": len(units),
            "selected_units": int(keep.sum()),
            "curve": curve,
        } | words
        others = {"random": random_ranking(units, self.job.settings.seed).best(fraction)}
        if self.options.pool_baseline or (self.options.pool_baseline is None and words["pool_words"] <= SMALL_POOL):
            others["background"] = np.ones(len(units), bool)
        with self.job.stage("evaluate"):
            outcome.baselines = {
                name: self._figures(own, self.domain, self.dev) for name, own in others.items() if self.dev or self.test
            }
        result = conclude(task, outcome)
        result.files |= text.files() | {"units.tsv": partial(write_units, ranking, keep)}
        return result
