"""A run's vocabulary is chosen from its components, as its settings ask."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..ngram.arpa_read import Listing
from ..text import choose
from ..text.pieces import Text
from ..text.split import column, places, strings
from ..text.vocabulary import Vocabulary
from .settings import Settings

Component = Text | Listing
WordCounts = tuple[pa.Array, np.ndarray]


def frequencies(component: Component) -> WordCounts:
    """Return a component's words, with their counts in a text or their probabilities in a model."""
    if isinstance(component, Text):
        return component.words, component.counts
    unigrams = component.sections[0]
    words = component.words.take(column(unigrams.ngrams[:, 0]))
    return words, np.where(places(words, Vocabulary.union([]).array) < 0, 10 ** unigrams.log_probs.astype(float), 0)


def choose_vocabulary(
    settings: Settings, components: Sequence[Component], word_counts: WordCounts | None = None
) -> Vocabulary:
    """Choose the words. Where they are chosen by count, `word_counts` stand in for those of the components."""
    if isinstance(settings.vocab, str):
        words = choose.read_word_list(settings.vocab, settings.text, settings.files)
        return choose.without_reserved(Vocabulary.union([words], settings.closed_vocab), announce=False)
    pieces = [strings(settings.text.subwords.vocabulary)] if settings.text.subwords else []
    all_words = Vocabulary.union([component.words for component in components] + pieces, settings.closed_vocab)
    vocabulary = choose.without_reserved(all_words)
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
    return vocabulary
