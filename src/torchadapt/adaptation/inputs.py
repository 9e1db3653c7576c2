"""What a method is given: the user's sources, found but not yet read, and the settings."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..base.errors import InputError, log, require
from ..base.observer import Observer, Stages
from ..base.parallel import in_background, ordered_map
from ..ngram.arpa_read import Listing, read_arpa
from ..scale.cache import Cache
from ..scale.memory import LIBRARIES, Budget, shown
from ..text.cached import cached_text
from ..text.corpus import Corpus
from ..text.overlap import Overlap
from ..text.pieces import Text
from ..text.source import Entry, Source
from ..text.subwords import read_tokeniser, train_tokeniser
from ..text.tally import WordTally
from .settings import Settings

if TYPE_CHECKING:
    import torch

    from ..ngram.merge import Spread
    from .dataset import Task

T = TypeVar("T")


@dataclass
class Job:
    corpora: list[Source]
    train: Source | None
    dev: Source | None
    test: Source | None
    settings: Settings
    observer: Observer
    checkpoint_folder: Path | None = None

    @classmethod
    def of(
        cls,
        corpora: Sequence[Entry],
        domain: Sequence[Entry | None],
        settings: Settings,
        observer: Observer | None = None,
    ) -> "Job":
        """`domain` is the train, dev and test entries."""
        if not corpora and domain[0] is None:
            raise InputError("There is nothing to train on. Give corpora.files=[...], domain.train=... or both.")
        if [*corpora, *domain].count("-") > 1:
            raise InputError("Standard input (-) can be only one of the inputs. Save the others as files.")
        train, dev, test = (None if entry is None else Source(entry, settings.files) for entry in domain)
        sources = [Source(entry, settings.files) for entry in corpora]
        return cls(sources, train, dev, test, settings, observer or Observer())

    def __post_init__(self) -> None:
        self.stage = Stages(self.observer)
        self.budget = Budget.of(self.settings.memory)
        self.resources = ExitStack()
        if self.settings.task == "ime":  # the lattice search reads all of a model at random
            self.budget.spills = False
            if self.settings.memory:
                log.warning("task=ime holds its models in memory, so memory= may be exceeded. cutoffs= shrinks them.")
        self.cache = Cache(self.settings.cache) if self.settings.cache else None
        if self.settings.memory and not self.budget.spare:
            log.warning(f"memory={self.settings.memory} will be exceeded: the libraries alone take {shown(LIBRARIES)}.")

    @property
    def sources(self) -> list[Source]:
        """The training sources, in the order of the components."""
        return self.corpora + ([self.train] if self.train else [])

    @cached_property
    def device(self) -> "torch.device":
        from ..tensors.device import choose_device

        device = choose_device(self.settings.device)
        self.budget.fit_to(device)
        return device

    @cached_property
    def spread(self) -> "Spread | None":
        """The cluster's `map`, if there is a cluster."""
        if self.settings.cluster is None:
            return None
        from ..scale.cluster import cluster_map, connected

        with self.stage("connect"):
            self.resources.enter_context(connected(self.settings.cluster))
        return partial(cluster_map, self.budget, self.device)

    def require_tuning_text(self, what: str) -> None:
        if not self.dev and not (self.train and self.train.kind == "text"):
            raise InputError(f"{what} tunes on in-domain text. Give domain.dev, or text as domain.train.")

    def refuse_pruning(self, what: str) -> None:
        if self.settings.prune:
            raise InputError(f"prune.* needs a back-off model, and {what} gives none. Leave one of them out.")

    def make_tokeniser(self, sources: Sequence[Source]) -> None:
        """Read the tokeniser that the settings name, or train one on the words of these sources."""
        wanted = self.settings.subwords
        if not wanted:
            return
        if wanted.model:
            model = read_tokeniser(wanted.model)
        else:
            with self.stage("tokeniser"):
                tally = WordTally()
                for source in (source for source in sources if source.kind == "text"):
                    for chunk in source.chunks(self.settings.text):
                        tally.add(chunk.corpus)
                if not tally:
                    raise InputError("There is no text to train a tokeniser on. Give text, or subwords.model.")
                words, counts = tally.result()
                model = train_tokeniser(words.to_pylist(), counts.tolist(), wanted.size or 10**5, wanted.type)
        self.settings = replace(self.settings, _tokeniser=model)
        self.settings.text.subwords  # noqa: B018 (refuses a model that is none)

    def read(self, function: Callable[[], T]) -> T:
        """Run `function`, which reads files, while torch is imported and the device is checked."""
        with self.stage("read"):
            reading = in_background(function)
            self.device, self.spread  # noqa: B018
            return reading.result()

    def component(self, source: Source) -> Corpus | Listing | Source:
        self.observer.progress(source.name)
        if source.kind == "text":
            return source.read(self.settings.text)
        return read_arpa(source.files[0]) if source.kind == "arpa" else source

    def _in_pieces(self, source: Source) -> Text | Corpus | Listing | Source:
        """As `component`, but background text stays within the budget."""
        if source.kind != "text" or source is self.train:
            return self.component(source)
        read = partial(source.read_pieces, self.settings.text, self.budget, self.observer.progress)
        return cached_text(self.cache, source, self.settings.text, read) if self.cache else read()

    @cached_property
    def task(self) -> "Task":
        """All sources, read."""
        for source in self.sources:
            source.kind  # noqa: B018 (an empty or binary file is refused before the others are read)
        for key, text in (("domain.dev", self.dev), ("domain.test", self.test)):
            if text:
                text.require_text(key)
                require(not text.corpus or text.corpus.num_sentences, f"{key} is empty. Give it some sentences.")

        def read() -> tuple[list[Text | Corpus | Listing | Source], list[Corpus | None]]:
            texts = [source.read(self.settings.text) if source else None for source in (self.dev, self.test)]
            components, overlap = [self._in_pieces(source) for source in self.sources[::-1]][::-1], Overlap(texts)
            for component in components:  # they were read last to first, so that a fault in a small file shows early
                if isinstance(component, Text | Corpus) and any(texts):
                    list(ordered_map(overlap.see, component.chunks() if isinstance(component, Text) else [component]))
            overlap.report()
            return components, texts

        components, (dev, test) = self.read(read)
        from .dataset import Task

        with self.stage("read"):
            return Task.of(self, components, dev, test)
