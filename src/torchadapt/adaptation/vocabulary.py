"""A run's vocabulary is chosen from its components, as its settings ask."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..base.errors import log
from ..ngram.arpa_read import Listing
from ..text import choose
from ..text.pieces import Text
from ..text.source import Source, kind_of
from ..text.split import column, places, strings
from ..text.terms import ways_to_say
from ..text.vocabulary import MARKS, Vocabulary, unknown_of
from .model_files import read_listing
from .settings import Settings

Component = Text | Listing
WordCounts = tuple[pa.Array, np.ndarray]


def frequencies(component: Component) -> WordCounts:
    """Return a component's words, with their counts in a text or their probabilities in a model."""
    if isinstance(component, Text):
        return component.words, component.counts
    unigrams = component.sections[0]
    words = component.words.take(column(unigrams.ngrams[:, 0]))
    is_word = places(words, strings([*MARKS, unknown_of(words) or "<unk>"])) < 0
    return words, np.where(is_word, 10 ** unigrams.log_probs.astype(float), 0)


def listed_words(settings: Settings) -> pa.Array:
    """Return the words of the list or the model that `vocab` names, which is read only if that has not been done."""
    if settings._listed is not None:
        return settings._listed
    source = Source(str(settings.vocab), settings.files)
    if any(kind_of(file) != "text" for file in source.files):
        entries = read_listing(source).words.to_pylist()
    else:
        entries = choose.first_words(source, settings.text)
    return choose.word_list(source.name, entries, settings.text, settings.closed_vocab)


def _all_words(settings: Settings, components: Sequence[Component]) -> Vocabulary:
    """Return the words of all components. Those of models keep their spelling, and those of texts follow it."""
    closed, text = settings.closed_vocab, settings.text
    models = [component.words for component in components if isinstance(component, Listing)]
    unknown = next(filter(None, (unknown_of(words, closed) for words in models)), None)
    if text.subwords:
        lists = [*(component.words for component in components), strings(text.subwords.vocabulary)]
        return Vocabulary.union(lists, closed, unknown or text.subwords.unknown)
    vocabulary = Vocabulary.union(
        [component.words for component in components], closed, unknown or "<unk>", text.spelling
    )
    if not models:
        return vocabulary
    texts = (component.words for component in components if isinstance(component, Text))
    spelt_once = choose.joined(vocabulary.with_words(strings(MARKS)), models, texts)
    return choose.subset(vocabulary, spelt_once.exact_ids(vocabulary.array, -1) >= 0)


def _with_words_of_terms(vocabulary: Vocabulary, settings: Settings) -> Vocabulary:
    if not (terms := settings.counted_terms):
        return vocabulary
    words = [word for ways in ways_to_say(terms, settings.text) for way in ways for word in way.split(" ")]
    return choose.without_reserved(choose.joined(vocabulary, [], [strings(words)]), announce=False)


def choose_vocabulary(
    settings: Settings, components: Sequence[Component], word_counts: WordCounts | None = None
) -> Vocabulary:
    """Choose the words. Where they are chosen by count, `word_counts` stand in for those of the components."""
    if isinstance(settings.vocab, str):
        if settings.cutoffs and settings.cutoffs[0]:
            log.warning(
                f"The first count of cutoffs= drops no words, since vocab={settings.vocab} decides which words are "
                "kept."
            )
        words, text = listed_words(settings), settings.text
        unknown = unknown_of(words, settings.closed_vocab) or "<unk>"
        if text.subwords and unknown == "<unk>":
            unknown = text.subwords.unknown
        listed = Vocabulary.union([words], settings.closed_vocab, unknown, text.spelling)
        return choose.without_reserved(listed, announce=False)
    vocabulary = choose.without_reserved(_all_words(settings, components))
    if settings.cutoffs and settings.cutoffs[0]:
        counts = [  # A model has no counts, so all its words pass the cut-off.
            (
                component.words,
                component.counts if isinstance(component, Text) else np.full(len(component.words), np.inf),
            )
            for component in components
        ]
        vocabulary = choose.above(vocabulary, [word_counts] if word_counts else counts, settings.cutoffs[0])
    if settings.vocab:
        counts = [word_counts] if word_counts else list(map(frequencies, components))
        vocabulary = choose.commonest(vocabulary, counts, settings.vocab)
    return _with_words_of_terms(vocabulary, settings)
