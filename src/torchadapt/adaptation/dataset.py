"""A dataset holds a run's sources, read and over one vocabulary. It never changes, and it holds no counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..base.errors import log
from ..estimation.partitions import features_of
from ..ngram.arpa_read import Listing
from ..text.corpus import Corpus
from ..text.holdout import held_out_masks
from ..text.mismatch import note_case
from ..text.pieces import Text
from ..text.split import column
from ..text.vocabulary import MARKS, UNK, Vocabulary
from .settings import Settings
from .vocabulary import Component, WordCounts, choose_vocabulary, frequencies

if TYPE_CHECKING:
    from ..ngram.backoff import BackoffModel


@dataclass(frozen=True, eq=False)
class Fold:
    """A fold is a part of the domain's text that is held out for tuning. `held_out` is true for its sentences."""

    domain: Corpus
    held_out: np.ndarray

    @cached_property
    def rest(self) -> Text:
        """This is the domain's text without the fold."""
        return Text.of_corpus(self.domain.select(~self.held_out))


@dataclass(frozen=True, eq=False)
class DerivedModel:
    """This model was trained on the dataset `source`, and is mixed in beside that dataset's components.

    `tuned` is the same model without the text that is held out for tuning, and takes its place there.
    """

    name: str
    model: "BackoffModel"
    tuned: "BackoffModel"
    source: "Dataset"


@dataclass(frozen=True, eq=False)
class Dataset:
    """The first `background_size` components are the entries of `corpora.files`. `domain.train` follows, if given.

    `domain` is the text of `domain.train`, from which the `folds` are held out where there is no `dev` text. `features`
    names the n-gram features that are counted for a component. A variation is made with `dataclasses.replace`.
    `drawn` names the texts that were drawn from a grammar, and so repeat their sentences by design.
    """

    settings: Settings
    vocabulary: Vocabulary
    components: Sequence[Component]
    background_size: int
    domain: Corpus | None
    dev: Corpus | None
    test: Corpus | None
    folds: Sequence[Fold]
    features: Mapping[Component, list[str]] = field(default_factory=dict)
    derived: DerivedModel | None = None
    drawn: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        settings: Settings,
        sources: Sequence[Component | Corpus],
        background_size: int,
        dev: Corpus | None,
        test: Corpus | None,
        word_counts: WordCounts | None = None,
    ) -> "Dataset":
        """Choose the vocabulary and the folds. `word_counts` are as for `choose_vocabulary`."""
        components = [Text.of_corpus(source) if isinstance(source, Corpus) else source for source in sources]
        domain = sources[-1] if len(sources) > background_size and isinstance(sources[-1], Corpus) else None
        folds = [Fold(domain, mask) for mask in held_out_masks(domain, settings.seed)] if domain and not dev else []
        vocabulary = choose_vocabulary(settings, components, word_counts)
        if len(components) > 1 and not settings.text.nemo and not settings.text.case:
            note_case({component.name: frequencies(component) for component in components})
        return cls(settings, vocabulary, components, background_size, domain, dev, test, folds)

    @property
    def texts(self) -> list[Text]:
        """These are the components that are text."""
        return [component for component in self.components if isinstance(component, Text)]

    @property
    def collected_texts(self) -> list[Text]:
        """These are the texts into which dev or test sentences can have leaked. A grammar is meant to allow them."""
        return [part for text in self.texts for part in text.parts or [text] if part.name not in self.drawn]

    @property
    def models(self) -> list[Listing]:
        """These are the components that are finished models."""
        return [component for component in self.components if isinstance(component, Listing)]

    @property
    def has_tuning_text(self) -> bool:
        return bool(self.dev or self.folds)

    def texts_without(self, fold: Fold) -> list[Text]:
        """Return the texts as they are when the fold is held out of the last, which may pool others with the domain."""
        *others, last = self.texts
        return [*others, Text.pooled(last.name, [*last.parts[:-1], fold.rest]) if last.parts else fold.rest]

    def held_out_tokens(self, fold: Fold) -> np.ndarray:
        """Return the fold's tokens. Words that no other text has are OOV in it, as they would be in a dev file."""
        vocabulary, rest = self.vocabulary, self.texts_without(fold)[-1]
        known = np.full(len(vocabulary), isinstance(self.settings.vocab, str) or bool(self.settings.text.subwords))
        known[: len(MARKS)] = True
        known[vocabulary.ids(rest.words)[rest.counts > 0]] = True
        for component in self.components[:-1]:
            known[vocabulary.ids(component.words)] = True
        tokens = fold.domain.select(fold.held_out).tokens(vocabulary)
        return np.where(known[tokens], tokens, np.int32(UNK))

    def new_words(self) -> list[str]:
        """Return the words that some model among the components lacks. There must be such a model."""
        words, ids = self.vocabulary.array[len(MARKS) :], np.arange(len(MARKS), len(self.vocabulary))
        lacking = np.any([~np.isin(ids, self.vocabulary.model_ids(model.words)) for model in self.models], 0)
        return words.take(column(np.flatnonzero(lacking))).to_pylist()


def with_features(dataset: Dataset, features: Sequence[str], quiet: bool = False) -> Dataset:
    """Return the dataset in which each text is counted with those of the n-gram features that it can have."""
    if features and not quiet:
        for model in dataset.models:
            log.warning(f"{model.name}: a model has no counts to weight, so its n-gram features are dropped.")
    alone = len(dataset.components) == 1
    return replace(dataset, features={text: features_of(text, features, alone, quiet) for text in dataset.texts})


def pooled(dataset: Dataset) -> Dataset:
    """Return the dataset with all its text as one component, in which the domain's sentences stay the last."""
    if len(dataset.components) == 1:
        return dataset
    return replace(dataset, components=[Text.pooled("the pooled text", dataset.texts)])
