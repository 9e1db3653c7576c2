"""The domain's text is made to look like a recogniser's hypotheses here, and some of it is held out."""

from dataclasses import dataclass, replace

import numpy as np

from ..adaptation.inputs import Inputs
from ..adaptation.run_settings import stored_text
from ..base.errors import InputError, log, require
from ..text.corpus import Corpus, corpus_of_batch, join_corpora
from ..text.holdout import assign_folds
from ..text.overlap import LONG_SENTENCE, Overlap
from ..text.settings import TextSettings
from ..text.source import Source

_HELD_OUT_WORDS = 3000
_LEAST_FOLDS = 10
_WORDS_SAMPLED = 10_000


@dataclass(frozen=True)
class FinetuningTexts:
    """`base` names the causal model. The texts were read with the settings `text`, and `dev` may be `is_held_out`."""

    base: Source
    text: TextSettings
    seed: int
    train: Corpus
    dev: Corpus
    test: Corpus | None
    is_held_out: bool


def _text_settings(inputs: Inputs) -> TextSettings:
    """Return the steps for whole words. Whisper writes its hypotheses out, so `asr` turns no `spoken` on for it."""
    settings, of_base = inputs.settings, stored_text(inputs.corpora[0])
    if settings.is_for_whisper and "spoken" not in settings.given_fields and not (of_base and of_base.spoken):
        settings = replace(settings, spoken=False)
    return replace(settings.text.in_words, segmented=False)


def _in_written_sentences(source: Source, text: TextSettings) -> Corpus:
    """Read a text with the sentences that `spoken` finds, but with its words as they are written."""
    parts = []
    for chunk in source.chunks(TextSettings(language=text.language, spoken=True)):
        written = corpus_of_batch(chunk.batch, text)[0]
        if written.num_sentences:
            written.opens[0] = chunk.corpus.opens[0]
            parts.append(written)
    return join_corpora(source.name, parts)


def _held_out(domain: Corpus, seed: int) -> np.ndarray:
    """Return a mask of a tenth of the sentences, or fewer of a long text.

    A long sentence that recurs in the rest is not held out, since learning it by heart would look like a gain.
    """
    if domain.num_sentences < 2:
        raise InputError.at(
            domain.name,
            None,
            "has one sentence, so none can be held out to tune on. Give more text, or give domain.dev.",
        )
    folds = min(max(_LEAST_FOLDS, domain.num_words // _HELD_OUT_WORDS), domain.num_sentences)
    mask = assign_folds(domain, folds, seed) == 0
    held_out = domain.select(mask)
    overlap = Overlap([held_out])
    overlap.see(domain.select(~mask))
    recurs = overlap.seen & (held_out.lengths >= LONG_SENTENCE)
    if not recurs.all():
        mask[mask] = ~recurs
    return mask


def run_on(corpus: Corpus, chance: float, seed: int) -> Corpus:
    """Join each sentence to the one before it in its document, with the given chance."""
    starts = corpus.opens | (np.random.default_rng(seed).random(corpus.num_sentences) >= chance)
    starts[0] = True
    return replace(corpus, bounds=corpus.bounds[np.append(starts, True)], opens=corpus.opens[starts])


def _is_written(corpus: Corpus) -> bool:
    """Tell whether many sentences end in punctuation."""
    last_words = corpus.ids[corpus.bounds[1:][:_WORDS_SAMPLED] - 1]
    return bool(np.mean([word[-1] in ".?!" for word in corpus.words.take(last_words).to_pylist()]) > 0.3)


def read_texts(inputs: Inputs, join: float) -> FinetuningTexts:
    """Read the three texts. Without a dev text that differs from the training text, hold a part of that out."""
    settings, text, source = inputs.settings, _text_settings(inputs), inputs.training_sources[-1]
    dev, test = (given.read(text) if given else None for given in (inputs.dev, inputs.test))
    is_for_written = settings.is_for_whisper and not text.spoken and not text.verbatim
    train = _in_written_sentences(source, text) if is_for_written else source.read(text)
    for corpus in filter(None, (train, dev, test)):
        require(corpus.num_sentences, f"{corpus.name} is empty. Give it some sentences.")
    if not settings.asr and "spoken" not in settings.given_fields and _is_written(train):
        log.warning(
            f"{source.name} has punctuation, which the model will expect in hypotheses. If your recogniser writes "
            "none, as CTC models do, give asr= or spoken=true."
        )
    if (dev or test) and not source.is_drawn:
        overlap = Overlap([dev, test])
        overlap.see(train)
        dev = None if overlap.report(dev) else dev
    chance = 0 if source.is_drawn else join  # A grammar says what a whole utterance is.
    is_held_out = dev is None
    if dev is None:
        mask = _held_out(train, settings.seed)
        train, dev = train.select(~mask), run_on(train.select(mask), chance, settings.seed)
    train = run_on(train, chance, settings.seed)
    return FinetuningTexts(inputs.corpora[0], text, settings.seed, train, dev, test, is_held_out)
