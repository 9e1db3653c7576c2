"""The cache of counts lets all that a run trains and measures share the tables that are made from its datasets."""

from collections.abc import Callable, Hashable, MutableMapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

from torch import Tensor

from ..estimation.components import View
from ..ngram.arpa_read import Listing
from ..ngram.cutoffs import apply_cutoffs
from ..ngram.listing import component_of, table_of
from ..ngram.table import NgramTable
from ..tensors.ops import to_device
from ..text.corpus import Corpus
from ..text.pieces import Text
from .counting import Counter
from .dataset import Dataset
from .vocabulary import Component

T = TypeVar("T")

_LISTED_BYTES = 110  # Each n-gram of a finished model takes this much.


@dataclass(frozen=True)
class Split:
    """A split has training texts, and tokens [T] to tune on that are not in them."""

    texts: list[Text]
    dev: Tensor


def _kept_with_dataset(compute: Callable[["CountCache", Dataset], T]) -> Callable[["CountCache", Dataset], T]:
    """Make a method of the cache compute its result once for each dataset, and keep it while that dataset lives."""

    @wraps(compute)
    def cached(cache: "CountCache", dataset: Dataset) -> T:
        kept = cache.by_dataset.setdefault(dataset, {})
        if compute not in kept:
            kept[compute] = compute(cache, dataset)
        return kept[compute]

    return cached


class CountCache:
    """A table is never made again while something holds it, and its memory is freed once nothing does.

    What is asked for a whole dataset is held for as long as that dataset lives. A variation of the dataset therefore
    finds the tables of the components that the two have in common.
    """

    def __init__(self, counter: Counter) -> None:
        self.counter = counter
        self.by_dataset: MutableMapping[Dataset, dict[Any, Any]] = WeakKeyDictionary()
        self._counts: MutableMapping[Hashable, NgramTable] = WeakValueDictionary()
        self._tables: MutableMapping[Hashable, NgramTable] = WeakValueDictionary()

    def tokens(self, dataset: Dataset, text: Corpus | Text) -> Tensor:
        """Return a text's tokens [T] in the dataset's vocabulary, on the run's device."""
        return to_device(text.tokens(dataset.vocabulary), self.counter.device)

    def text_counts(self, dataset: Dataset, text: Text, features: Sequence[str] = ()) -> NgramTable:
        """Return a text's counts before any cut-off. A table with features also serves where none are asked for."""
        key = (text, dataset.vocabulary)
        if table := self._counts.get((*key, *features)):
            return table
        with self.counter.stage("count"):
            self.counter.stage.observer.progress(text.name)
            if text.parts:
                table = self.counter.pooled(text.name, [self.text_counts(dataset, part) for part in text.parts])
            else:
                table = self.counter.table(dataset, text, features)
        self._counts[key] = self._counts[*key, *features] = table
        return table

    def _listed_table(self, dataset: Dataset, model: Listing) -> NgramTable:
        budget, size = self.counter.budget, _LISTED_BYTES * sum(len(section.lines) for section in model.sections)
        budget.note_excess(size, model.name, "A model is held whole: give its text, or a pruned model.")
        with self.counter.stage("index"):
            table = component_of(model, dataset.vocabulary, dataset.settings.order, self.counter.device)
        table.index.budget = budget  # Whatever is made of the table then keeps to the budget.
        return table

    def table(self, dataset: Dataset, component: Component, features: Sequence[str] = ()) -> NgramTable:
        """Return what a mixture takes of a component: a text's counts after the cut-offs, or a model's n-grams."""
        key, settings = (component, dataset.vocabulary, *features), dataset.settings
        if table := self._tables.get(key):
            return table
        if isinstance(component, Listing):
            table = self._listed_table(dataset, component)
        else:
            counts = self.text_counts(dataset, component, features)
            table = apply_cutoffs(counts, settings.cutoffs or [], settings.closed_vocab, weighted=bool(features))
        self._tables[key] = table
        return table

    @_kept_with_dataset
    def all_text_counts(self, dataset: Dataset) -> list[NgramTable]:
        """Return the counts of each of the dataset's texts, before any cut-off."""
        return [self.text_counts(dataset, text) for text in dataset.texts]

    @_kept_with_dataset
    def component_tables(self, dataset: Dataset) -> list[NgramTable]:
        """Return the table of each component, and then that of any derived model."""
        if derived := dataset.derived:
            return [*self.component_tables(derived.source), table_of(derived.model, derived.name)]
        return [self.table(dataset, component, dataset.features.get(component, ())) for component in dataset.components]

    @_kept_with_dataset
    def splits(self, dataset: Dataset) -> list[Split]:
        """Return what there is to tune on: the dev text, or else each fold of the domain's text."""
        if dataset.dev:
            return [Split(dataset.texts, self.tokens(dataset, dataset.dev))]
        return [
            Split(dataset.texts_without(fold), to_device(dataset.held_out_tokens(fold), self.counter.device))
            for fold in dataset.folds
        ]

    @_kept_with_dataset
    def dev_views(self, dataset: Dataset) -> list[View]:
        """Return a view of each split's tuning text, under components that have not seen that text."""
        if derived := dataset.derived:
            return [
                View.of(
                    [*view.components.tables, table_of(derived.tuned, derived.name)], dataset.vocabulary, view.tokens
                )
                for view in self.dev_views(derived.source)
            ]
        return [
            View.of(self.split_tables(dataset, split), dataset.vocabulary, split.dev) for split in self.splits(dataset)
        ]

    def split_tables(self, dataset: Dataset, split: Split) -> list[NgramTable]:
        """Return what `component_tables` does, but without the split's tuning text."""
        if derived := dataset.derived:
            return [*self.split_tables(derived.source, split), table_of(derived.tuned, derived.name)]
        *others, last = self.component_tables(dataset)
        if not dataset.dev:
            last = self.table(dataset, split.texts[-1], dataset.features.get(dataset.components[-1], ()))
        return [*others, last]

    def view(self, dataset: Dataset, text: Corpus) -> View:
        """Return a view of a text under the dataset's components."""
        return View.of(self.component_tables(dataset), dataset.vocabulary, self.tokens(dataset, text))

    @_kept_with_dataset
    def test_views(self, dataset: Dataset) -> list[View]:
        """Return the view of the test text, in a list that is empty if there is none."""
        return [self.view(dataset, dataset.test)] if dataset.test else []
