"""A job's sources in memory over one vocabulary, with the counts and dev views that methods share."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from .device import take, to_device
from .errors import InputError
from .job import Job
from .mixing.components import View
from .ngram.arpa_read import Listing
from .ngram.backoff import BackoffModel
from .ngram.counts import apply_cutoffs, count_ngrams
from .ngram.kneser_ney import note_fallback
from .ngram.listing import component_of
from .ngram.table import NgramTable
from .store import read_stored
from .text import choose
from .text.corpus import Corpus
from .text.holdout import held_out_masks
from .text.source import Source
from .text.split import column, places
from .text.vocabulary import MARKS, UNK, Vocabulary

Component = Corpus | Listing


def _stored_listing(source: Source) -> Listing:
    model = read_stored(source.files[0].path, torch.device("cpu"))
    if not isinstance(model, BackoffModel):
        raise InputError.at(source.name, None, f"holds a {model.kind} model. Only back-off models can be mixed.")
    return model.listing(source.name)


def _frequencies(component: Component) -> tuple[pa.Array, np.ndarray]:
    if isinstance(component, Corpus):
        return component.words, component.word_counts()
    unigrams = component.sections[0]
    words = component.words.take(column(unigrams.ngrams[:, 0]))
    return words, np.where(places(words, Vocabulary.union([]).array) < 0, 10 ** unigrams.log_probs.astype(float), 0)


def _vocabulary(job: Job, components: Sequence[Component]) -> Vocabulary:
    settings = job.settings
    if isinstance(settings.vocab, str):
        words = choose.read_word_list(settings.vocab, settings.text, settings.files)
        return choose.without_reserved(Vocabulary.union([words], settings.closed_vocab), announce=False)
    vocabulary = choose.without_reserved(Vocabulary.union([c.words for c in components], settings.closed_vocab))
    if settings.cutoffs and settings.cutoffs[0]:
        counts = [
            _frequencies(c) if isinstance(c, Corpus) else (c.words, np.full(len(c.words), np.inf)) for c in components
        ]
        vocabulary = choose.above(vocabulary, counts, settings.cutoffs[0])
    if settings.vocab:
        vocabulary = choose.commonest(vocabulary, [_frequencies(c) for c in components], settings.vocab)
    return vocabulary


class Task:
    """`components` are the sources of `corpora.files`, then `domain.train` if there is one."""

    def __init__(self, job: Job, components: list[Component], dev: Corpus | None, test: Corpus | None) -> None:
        self.settings, self.device, self.stage, self.observer = job.settings, job.device, job.stage, job.observer
        self.components, self.dev, self.test = components, dev, test
        self.names = [component.name for component in components]
        self.background_size = len(job.corpora)
        self.domain = components[-1] if job.train and isinstance(components[-1], Corpus) else None
        self.vocabulary = _vocabulary(job, components)

    @classmethod
    def of(cls, job: Job, components: Sequence[Component | Source], dev: Corpus | None, test: Corpus | None) -> "Task":
        return cls(job, [_stored_listing(c) if isinstance(c, Source) else c for c in components], dev, test)

    def tokens(self, corpus: Corpus) -> Tensor:
        return to_device(corpus.tokens(self.vocabulary), self.device)

    def table(self, component: Component) -> NgramTable:
        settings = self.settings
        if isinstance(component, Listing):
            with self.stage("index"):
                return component_of(component, self.vocabulary, settings.order, self.device)
        with self.stage("count"):
            self.observer.progress(component.name)
            table = count_ngrams(component.name, self.tokens(component), len(self.vocabulary), settings.order)
            return apply_cutoffs(table, settings.cutoffs or [], settings.closed_vocab)

    @cached_property
    def tables(self) -> list[NgramTable]:
        tables = [self.table(component) for component in self.components]
        for table in tables:
            if table.has_counts:
                note_fallback(table)
        return tables

    def _held_out_view(self, domain: Corpus, held_out: np.ndarray) -> View:
        """Words that only the held-out text has count as OOV in it, as they would in a dev file."""
        tables = [*self.tables[:-1], self.table(domain.select(~held_out))]
        tokens = self.tokens(domain.select(held_out))
        known = torch.stack([table.knows() for table in tables]).any(0)
        if isinstance(self.settings.vocab, str):
            known = torch.ones_like(known)
        tokens = torch.where(take(known, tokens) | (tokens < len(MARKS)), tokens, UNK)
        return View.of(tables, self.vocabulary, tokens)

    @cached_property
    def dev_views(self) -> list[View]:
        """What to tune on: the dev text, else folds held out of the domain's text, else nothing."""
        if self.dev:
            return [View.of(self.tables, self.vocabulary, self.tokens(self.dev))]
        if self.domain:
            return [self._held_out_view(self.domain, mask) for mask in held_out_masks(self.domain, self.settings.seed)]
        return []

    @cached_property
    def test_views(self) -> list[View]:
        return [View.of(self.tables, self.vocabulary, self.tokens(self.test))] if self.test else []

    def new_words(self) -> list[str] | None:
        """The words that a model among the components lacks, or None if all components are text."""
        models = [component for component in self.components if isinstance(component, Listing)]
        if not models:
            return None
        words = self.vocabulary.array[len(MARKS) :]
        lacking = np.any([places(words, model.words) < 0 for model in models], 0)
        return words.take(column(np.flatnonzero(lacking))).to_pylist()
