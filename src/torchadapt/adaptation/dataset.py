"""A job's sources over one vocabulary, with the counts and dev views that methods share."""

import copy
import weakref
from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from ..base.errors import InputError, log
from ..estimation.components import View
from ..estimation.partitions import features_of
from ..ngram.arpa_read import Listing
from ..ngram.backoff import BackoffModel
from ..ngram.cutoffs import apply_cutoffs
from ..ngram.listing import component_of, table_of
from ..ngram.table import NgramTable
from ..tensors.ops import to_device
from ..text import choose
from ..text.corpus import Corpus
from ..text.holdout import held_out_masks
from ..text.mismatch import note_case
from ..text.pieces import Text
from ..text.source import Source
from ..text.split import column, places, strings
from ..text.vocabulary import MARKS, UNK, Vocabulary
from .counting import Counter
from .inputs import Job
from .store import read_stored

Component = Text | Listing
WordCounts = tuple[pa.Array, np.ndarray]

_LISTED_BYTES = 110  # for each n-gram of a finished model


def _stored_listing(source: Source) -> Listing:
    model = read_stored(source.files[0].path, torch.device("cpu"))
    if not isinstance(model, BackoffModel):
        raise InputError.at(source.name, None, f"holds a {model.kind} model. Only back-off models can be mixed.")
    return model.listing(source.name)


def _frequencies(component: Component) -> WordCounts:
    if isinstance(component, Text):
        return component.words, component.word_counts()
    unigrams = component.sections[0]
    words = component.words.take(column(unigrams.ngrams[:, 0]))
    return words, np.where(places(words, Vocabulary.union([]).array) < 0, 10 ** unigrams.log_probs.astype(float), 0)


def _vocabulary(job: Job, components: Sequence[Component], word_counts: WordCounts | None) -> Vocabulary:
    settings = job.settings
    if isinstance(settings.vocab, str):
        words = choose.read_word_list(settings.vocab, settings.text, settings.files)
        return choose.without_reserved(Vocabulary.union([words], settings.closed_vocab), announce=False)
    pieces = [strings(settings.text.subwords.vocabulary)] if settings.text.subwords else []
    vocabulary = choose.without_reserved(
        Vocabulary.union([c.words for c in components] + pieces, settings.closed_vocab)
    )
    if settings.cutoffs and settings.cutoffs[0]:
        counts = [
            _frequencies(c) if isinstance(c, Text) else (c.words, np.full(len(c.words), np.inf)) for c in components
        ]
        vocabulary = choose.above(vocabulary, [word_counts] if word_counts else counts, settings.cutoffs[0])
    if settings.vocab:
        vocabulary = choose.commonest(
            vocabulary, [word_counts] if word_counts else list(map(_frequencies, components)), settings.vocab
        )
    return vocabulary


@dataclass(frozen=True)
class Split:
    """Training texts, and tokens to tune on that are not in them."""

    texts: list[Text]
    dev: Tensor


class Task:
    """`components` are the sources of `corpora.files`, then `domain.train` if there is one."""

    def __init__(
        self,
        job: Job,
        sources: Sequence[Component | Corpus],
        dev: Corpus | None,
        test: Corpus | None,
        word_counts: WordCounts | None = None,
    ) -> None:
        """`word_counts` stand in for the components' own where a vocabulary is chosen by count."""
        self.settings, self.device, self.stage, self.observer = job.settings, job.device, job.stage, job.observer
        components = [Text.of_corpus(own) if isinstance(own, Corpus) else own for own in sources]
        self.components, self.dev, self.test, self.budget = components, dev, test, job.budget
        self.names = [component.name for component in components]
        self.checkpoint_folder = job.checkpoint_folder
        self.background_size = len(job.corpora)
        self.domain = sources[-1] if job.train and isinstance(sources[-1], Corpus) else None
        self.vocabulary = _vocabulary(job, components, word_counts)
        self._counter = Counter(job, self.vocabulary)
        self.features: list[list[str]] = [[] for _ in components]
        self._counted: MutableMapping[Text, tuple[list[str], weakref.ref[NgramTable]]] = weakref.WeakKeyDictionary()
        if len(components) > 1 and not job.settings.text.nemo:
            note_case({component.name: _frequencies(component) for component in components})

    @classmethod
    def of(
        cls, job: Job, components: Sequence[Component | Corpus | Source], dev: Corpus | None, test: Corpus | None
    ) -> "Task":
        return cls(job, [_stored_listing(c) if isinstance(c, Source) else c for c in components], dev, test)

    def with_components(self, components: Sequence[Component], features: list[list[str]] | None = None) -> "Task":
        task = copy.copy(self)
        for cached in ("tables", "splits", "dev_views", "test_views"):
            vars(task).pop(cached, None)
        task.components, task.features, task.names = (
            list(components),
            features or [[] for _ in components],
            [c.name for c in components],
        )
        return task

    def with_features(self, features: Sequence[str], quiet: bool = False) -> "Task":
        """This task with those n-gram features in its tables that each component can have."""
        for component in self.components:
            if features and not quiet and isinstance(component, Listing):
                log.warning(f"{component.name}: a model has no counts to weight, so its n-gram features are dropped.")
        alone = len(self.components) == 1
        own = [features_of(c, features, alone, quiet) if isinstance(c, Text) else [] for c in self.components]
        return self.with_components(self.components, own)

    def with_model(self, name: str, model: BackoffModel, tuned: BackoffModel) -> "Task":
        """This task with one more table. `tuned` takes its place in the dev views, whose text it has not seen."""
        task = copy.copy(self)
        task.names, task.features, task.tables = (
            [*self.names, name],
            [*self.features, []],
            [*self.tables, table_of(model, name)],
        )
        task.dev_views = [
            View.of([*view.components.tables, table_of(tuned, name)], self.vocabulary, view.tokens)
            for view in self.dev_views
        ]
        vars(task).pop("test_views", None)
        return task

    def pooled(self) -> "Task":
        """This task with all its text as one component. The domain's sentences stay the last."""
        if len(self.components) == 1:
            return self
        return self.with_components([Text.pooled("the pooled text", self.texts)])

    def without_domain(self) -> "Task":
        """This task, whose components are neither a domain nor a background."""
        task = self.with_components(self.components, self.features)
        task.domain, task.background_size = None, 0
        return task

    def first_split(self) -> "Task":
        """This task with only its first split to tune on."""
        task = copy.copy(self)
        vars(task).pop("dev_views", None)
        task.splits = self.splits[:1]
        return task

    @property
    def texts(self) -> list[Text]:
        return [component for component in self.components if isinstance(component, Text)]

    def tokens(self, corpus: Corpus | Text) -> Tensor:
        return to_device(corpus.tokens(self.vocabulary), self.device)

    def table(self, component: Component, features: Sequence[str] = ()) -> NgramTable:
        settings = self.settings
        if isinstance(component, Listing):
            size = _LISTED_BYTES * sum(len(section.lines) for section in component.sections)
            self.budget.note_excess(size, component.name, "A model is held whole: give its text, or a pruned model.")
            with self.stage("index"):
                table = component_of(component, self.vocabulary, settings.order, self.device)
            table.index.budget = self.budget  # for what is made of it
            return table
        return apply_cutoffs(self.counts(component, features), settings.cutoffs or [], settings.closed_vocab)

    def counts(self, text: Text, features: Sequence[str] = ()) -> NgramTable:
        """Before any cut-off. They are kept for as long as a table of this task, or of one made from it, holds them."""
        known = self._counted.get(text)
        if known and (not features or known[0] == list(features)) and (table := known[1]()):
            return table
        with self.stage("count"):
            self.observer.progress(text.name)
            if text.parts:
                table = self._counter.pooled(text.name, list(map(self.counts, text.parts)))
            else:
                table = self._counter.table(text, features)
        self._counted[text] = list(features), weakref.ref(table)
        return table

    @cached_property
    def tables(self) -> list[NgramTable]:
        return list(map(self.table, self.components, self.features))

    def _hold_out(self, domain: Corpus, held_out: np.ndarray) -> Split:
        """Words that only the held-out text has count as OOV in it, as they would in a dev file."""
        last, rest = self.texts[-1], Text.of_corpus(domain.select(~held_out))
        rest = Text.pooled(last.name, [*last.parts[:-1], rest]) if last.parts else rest
        known = np.full(len(self.vocabulary), isinstance(self.settings.vocab, str) or bool(self.settings.text.subwords))
        known[: len(MARKS)] = True
        known[self.vocabulary.ids(rest.words)[rest.word_counts() > 0]] = True
        for component in self.components[:-1]:
            known[self.vocabulary.ids(component.words)] = True
        tokens = domain.select(held_out).tokens(self.vocabulary)
        return Split([*self.texts[:-1], rest], to_device(np.where(known[tokens], tokens, np.int32(UNK)), self.device))

    @cached_property
    def splits(self) -> list[Split]:
        """What to tune on: the dev text, else folds held out of the domain's text, else nothing."""
        if self.dev:
            return [Split(self.texts, self.tokens(self.dev))]
        masks = held_out_masks(self.domain, self.settings.seed) if self.domain else []
        return [self._hold_out(self.domain, mask) for mask in masks if self.domain]

    @cached_property
    def dev_views(self) -> list[View]:
        def tables(split: Split) -> list[NgramTable]:
            return self.tables if self.dev else [*self.tables[:-1], self.table(split.texts[-1], self.features[-1])]

        return [View.of(tables(split), self.vocabulary, split.dev) for split in self.splits]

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
