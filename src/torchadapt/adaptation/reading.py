"""Sources are read into a dataset here. This needs no torch, so it can go on while torch is imported."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..base.errors import log, require
from ..base.observer import Observer
from ..base.parallel import ordered_map
from ..ngram.arpa_read import Listing
from ..scale.cache import Cache
from ..scale.memory import LIBRARIES, Budget, shown
from ..text.cached import cached_text
from ..text.corpus import Corpus
from ..text.mismatch import check_sources
from ..text.overlap import Overlap
from ..text.pieces import Text
from ..text.source import Source
from .dataset import Dataset
from .inputs import Inputs
from .matching import read_matched
from .model_files import read_listing
from .settings import Settings
from .vocabulary import frequencies

OUTSIDE_GRAMMAR = 0.1
"""So much speech is taken to be general where a grammar is tuned on, whose own sentences never show any."""


@dataclass(frozen=True)
class Reader:
    """A reader reads sources under a run's settings, within its memory budget and through its cache."""

    settings: Settings
    observer: Observer
    budget: Budget
    cache: Cache | None

    @classmethod
    def of(cls, settings: Settings, observer: Observer) -> "Reader":
        """Set up the budget and the cache that the settings ask for."""
        budget = Budget.of(settings.memory)
        if settings.task == "ime":  # The lattice search reads all of a model at random.
            budget.spills = False
            if settings.memory:
                log.warning("task=ime holds its models in memory, so memory= may be exceeded. cutoffs= shrinks them.")
        if settings.memory and not budget.spare:
            log.warning(f"memory={settings.memory} will be exceeded: the libraries alone take {shown(LIBRARIES)}.")
        return cls(settings, observer, budget, Cache(settings.cache) if settings.cache else None)

    def whole(self, source: Source) -> Corpus | Listing:
        """Read a text or a back-off model into memory."""
        self.observer.progress(source.name)
        return source.read(self.settings.text) if source.kind == "text" else read_listing(source)

    def _in_pieces(self, source: Source) -> Text:
        read = partial(source.read_pieces, self.settings.text, self.budget, self.observer.progress)
        return cached_text(self.cache, source, self.settings.text, read) if self.cache else read()

    def dataset(self, inputs: Inputs) -> Dataset:
        """Read all sources. Background text stays within the budget, and the rest is held in memory."""
        # Finding the kinds refuses an empty or binary file before any other is read.
        streamed = [source for source in inputs.training_sources if source.kind == "text" and source != inputs.train]
        for key, source in (("domain.dev", inputs.dev), ("domain.test", inputs.test)):
            if source:
                source.require_text(key)
                require(not source.corpus or source.corpus.num_sentences, f"{key} is empty. Give it some sentences.")
        models = {source: self.whole(source) for source in inputs.training_sources if source.kind != "text"}

        def read(settings: Settings) -> list[Any]:
            reader = replace(self, settings=settings)
            dev, test = (source.read(settings.text) if source else None for source in (inputs.dev, inputs.test))
            # The last sources are the small ones. They are read first, so that a fault in one of them shows early.
            components = [
                reader._in_pieces(source) if source in streamed else models.get(source) or reader.whole(source)
                for source in reversed(inputs.training_sources)
            ]
            return [*reversed(components), dev, test]

        listings = [model for model in models.values() if isinstance(model, Listing)]
        settings, (*components, dev, test) = read_matched(self.settings, listings, read)
        drawn = frozenset(source.name for source in inputs.training_sources if source.is_drawn)
        overlap = Overlap([dev, test])
        for component in components:
            if isinstance(component, Text | Corpus) and (dev or test) and component.name not in drawn:
                list(ordered_map(overlap.see, component.chunks() if isinstance(component, Text) else [component]))
        if overlap.report(dev):
            dev = None
        tuning_source = inputs.dev if dev else inputs.train
        if settings.general is None and tuning_source and tuning_source.is_drawn:
            settings = replace(settings, general=OUTSIDE_GRAMMAR)
        dataset = replace(Dataset.of(settings, components, len(inputs.corpora), dev, test), drawn=drawn)
        words = {component.name: frequencies(component) for component in dataset.components}
        if listings:
            words = {
                name: (dataset.vocabulary.respelt(source_words), counts)
                for name, (source_words, counts) in words.items()
            }
        check_sources(words, settings.text, [model.name for model in dataset.models])
        return dataset
