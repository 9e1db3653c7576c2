"""A transcript's spoken words are written here as the user's terms and the model's text had them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..adaptation.settings import Settings
from ..pretrained.description import RecogniserInfo
from ..text.settings import TextSettings
from ..text.spelling import Spelling
from ..text.terms import Term, ways_to_say
from ..text.written.forms import Respeller, WrittenForm
from ..text.written.mentions import TermFinder
from ..text.written.timed import respelt_words
from .guidance import Guidance
from .references import text_for_speech
from .transcript import Alternative, Transcript, joined


def _finder(terms: Sequence[Term], forms: Sequence[WrittenForm], text: TextSettings) -> TermFinder:
    """Return a finder of the terms that may respell.

    A found term may only if the domain's text clearly wrote its words in some special way, which `forms` tell.
    """
    in_words = replace(text.in_words, spoken=True, verbatim=False, readings=False)
    ways = ways_to_say(terms, in_words)
    if text.characters:  # Such a model spells Latin words letter by letter.
        letters = ways_to_say(terms, replace(in_words, characters=True))
        ways = [whole + spelt for whole, spelt in zip(ways, letters, strict=True)]
    special, key = {form.spoken for form in forms}, Spelling(True, "lower", text.language).key
    kept = [row for row, term in enumerate(terms) if not term.found or not special.isdisjoint(map(key, ways[row]))]
    return TermFinder([terms[row] for row in kept], [ways[row] for row in kept], text.language)


def respeller_for(
    model: Any, wanted: bool, terms: Sequence[Term] = (), text: TextSettings | None = None, only_terms: bool = False
) -> Respeller:
    """Return the respeller of `terms` and of the written forms of a model, or of None. Unless `wanted`, it is empty.

    `text` says how the recogniser spells, and is the model's by default. `only_terms` is for a recogniser that has
    case and punctuation of its own.
    """
    if not wanted:
        return Respeller((), "en")
    text = text or (TextSettings() if model is None else model.text)
    forms = () if model is None else model.speech.written
    finder = _finder(terms, forms, text) if terms else None
    return Respeller(() if only_terms else forms, text.language, finder, cased=only_terms)


def _text_of_search(model: Any, guidance: Guidance, info: RecogniserInfo) -> TextSettings:
    if model is None or info.kind == "whisper":
        return text_for_speech(TextSettings(language=guidance.language), Settings(), info)
    return model.text


def respeller_of_search(model: Any, guidance: Guidance, info: RecogniserInfo, wanted: bool) -> Respeller:
    """Return what respells this recogniser's transcripts. Whisper's own spelling stays, but for the terms."""
    text = _text_of_search(model, guidance, info)
    return respeller_for(model, wanted, guidance.terms, text, only_terms=info.kind == "whisper")


def finder_of_given_terms(model: Any, guidance: Guidance, info: RecogniserInfo) -> TermFinder | None:
    """Return what finds the terms that the user wants favoured in this recogniser's transcripts, if there are any."""
    terms = [term for term in guidance.terms if term.weight and not term.found]
    return _finder(terms, (), _text_of_search(model, guidance, info)) if terms else None


def as_written(transcript: Transcript, respeller: Respeller) -> Transcript:
    """Respell a transcript. Of alternatives that become the same, the best stays."""
    if not respeller:
        return transcript
    scores: dict[str, float] = {}
    for text, score in transcript.alternatives:
        scores.setdefault(respeller.text(text), score)
    alternatives = tuple(map(Alternative._make, scores.items()))
    words = respelt_words(transcript.words, joined(transcript.words), respeller)
    return replace(transcript, text=respeller.text(transcript.text), words=words, alternatives=alternatives)
