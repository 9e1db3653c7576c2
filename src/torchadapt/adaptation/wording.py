"""A run notes here how its words were written, which of them are terms, and which the recogniser cannot spell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import log, quote
from ..base.files import Writer, table_writer
from ..base.results import TERMS
from ..text.alphabet import alphabet
from ..text.corpus import Corpus, corpus_of_batch
from ..text.normalise import normalised
from ..text.pieces import Text
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.spelling import Spelling
from ..text.split import places, strings
from ..text.terms import Term, merged_terms, write_terms
from ..text.written.finding import find_forms
from ..text.written.forms import WrittenForm
from ..text.written.found_terms import find_terms
from .dataset import Dataset
from .inputs import Inputs
from .run_settings import stored_speech
from .vocabulary import Component, frequencies

WRITTEN_FORMS, UNSPELLABLE = "written_forms.tsv", "unspellable.tsv"

_MOST_TOKENS = 20_000_000  # Forms are learned from no more text than this, which is held in memory.
_LEAST_GENERAL_WORDS = 500_000
_EXAMPLES, _LOOKED_AT, _LONGEST_EXAMPLE = 6, 600, 30


@dataclass
class Wording:
    """`forms` and `terms` go into the model. The other fields add to those of the same name in a `Result`."""

    forms: tuple[WrittenForm, ...] = ()
    terms: tuple[Term, ...] = ()
    metrics: dict[str, Any] = field(default_factory=dict)
    files: dict[str, Writer] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)


def _as_written(sources: Sequence[Source], text: TextSettings) -> Corpus | None:
    """Return the sentences that were counted, with their tokens as they stood before any step changed them."""
    parts: list[Corpus] = []
    size = 0
    for chunk in (chunk for source in sources for chunk in source.chunks(text)):
        parts.append(replace(corpus_of_batch(chunk.batch, TextSettings())[0], metadata={}))
        size += parts[-1].num_words
        if size >= _MOST_TOKENS:
            break
    return Corpus.concatenate("", parts) if size else None


def _shares(background: Sequence[Component], language: str, words: list[str]) -> np.ndarray:
    """Return the largest share that each word, in lower case, has of any component."""
    wanted, shares = strings(words), np.zeros(len(words))
    for component in background:
        known, counts = frequencies(component)
        keys = Spelling(True, "lower", language).key("\n".join(known.to_pylist())).split("\n")
        shares = np.maximum(shares, np.append(counts / counts.sum(), 0)[places(wanted, strings(keys))])
    return shares


def _tells_rare_words(background: Sequence[Component]) -> bool:
    """Tell whether a word that the background lacks is rare. A short text lacks many ordinary words too."""
    return any(not isinstance(part, Text) or part.num_words >= _LEAST_GENERAL_WORDS for part in background)


def _examples(raw: Corpus, text: TextSettings) -> list[dict[str, str]]:
    """Choose sentences from all over the text, preferring those in which the steps have brought in other words."""
    short = np.flatnonzero(raw.lengths <= _LONGEST_EXAMPLE)
    before = list(map(" ".join, raw.select(short[:: len(short) // _LOOKED_AT + 1]).to_sentences()))
    pairs = list(zip(before, normalised(before, text), strict=True))

    def change(pair: tuple[str, str]) -> tuple[bool, bool]:
        return any(word.lower() not in pair[0].lower() for word in pair[1].split()), pair[0] != pair[1]

    step = -(-len(pairs) // _EXAMPLES) or 1
    chosen = (max(pairs[start : start + step], key=change) for start in range(0, len(pairs), step))
    return [{"before": written, "after": spoken} for written, spoken in chosen]


def _add_forms(wording: Wording, inputs: Inputs, dataset: Dataset) -> None:
    """Learn from `domain.train`, or without it from all text, on top of what the runs among the sources knew."""
    text = dataset.settings.text.in_words
    earlier = [form for source in inputs.training_sources for form in stored_speech(source).written]
    sources = [source for source in ([inputs.train] if inputs.train else inputs.corpora) if source.kind == "text"]
    if raw := _as_written(sources, text):
        background = dataset.components[: dataset.background_size] if inputs.train else dataset.models
        shares = partial(_shares, background, text.language) if background and text == dataset.settings.text else None
        wording.forms = tuple(find_forms(raw, text, shares, earlier))
        if inputs.train:
            known = {form.spoken for form in earlier}  # A term that the user struck from a run's list stays out.
            forms = [form for form in wording.forms if form.spoken not in known]
            wording.terms = find_terms(raw, text, forms, shares if _tells_rare_words(background) else None)
        wording.details["prepared"] = _examples(raw, text)
    else:
        wording.forms = tuple({form.spoken: form for form in earlier}.values())
    wording.metrics["written_forms"] = len(wording.forms)
    wording.files[WRITTEN_FORMS] = table_writer(wording.forms)


def _add_unspellable(wording: Wording, dataset: Dataset) -> None:
    text = dataset.settings.text
    spells = alphabet(text.alphabet, text.language).spells
    counts: Counter[str] = Counter()
    for component in dataset.texts:
        pairs = zip(component.words.to_pylist(), component.counts.tolist(), strict=True)
        counts.update({word: count for word, count in pairs if count and not spells(word)})
    if not counts:
        return
    rows = counts.most_common()
    share = counts.total() / sum(component.num_words for component in dataset.texts)
    log.warning(
        f"The recogniser cannot spell {len(rows):,} of the words ({share:.2%} of the text), such as "
        f"{quote(rows[0][0])}. They keep their place in the model, but no transcript will have them. "
        f"{UNSPELLABLE} lists them: write those that matter as they are said."
    )
    wording.metrics["unspellable_words"] = len(rows)
    wording.files[UNSPELLABLE] = table_writer(rows)


def wording_of(inputs: Inputs, dataset: Dataset) -> Wording:
    """Find the written forms and the terms under `spoken`, and the words that do not fit the alphabet of `asr`."""
    wording, text = Wording(), dataset.settings.text
    if text.spoken:
        _add_forms(wording, inputs, dataset)
    wording.terms = merged_terms(wording.terms, inputs.settings._terms)
    wording.terms = tuple(sorted(wording.terms, key=lambda term: term.found))
    if wording.terms or (text.spoken and inputs.settings.asr):
        found = sum(term.found for term in wording.terms)
        wording.metrics["terms"] = {"given": len(wording.terms) - found, "found": found}
        wording.files[TERMS] = write_terms(wording.terms)
    if text.alphabet and not text.subwords:
        _add_unspellable(wording, dataset)
    return wording
