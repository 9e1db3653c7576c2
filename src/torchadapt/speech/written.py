"""A transcript's spoken words are written here as the user's terms and the model's text had them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..text.settings import TextSettings
from ..text.spelling import Spelling
from ..text.terms import Term, ways_to_say
from ..text.written.forms import Change, Respeller, WrittenForm, changed
from ..text.written.mentions import TermFinder
from .transcript import Alternative, AttachedWord, TimedWord, Transcript, joined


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


def _by_words(changes: Sequence[Change], starts: Sequence[int]) -> Iterator[tuple[int, int, list[Change]]]:
    """Group the changes that share words, and yield each group after its first word and the one beyond its last."""
    group: list[Change] = []
    first = stop = 0
    for change in changes:
        word = bisect_right(starts, change.start) - 1
        if group and word >= stop:
            yield first, stop, group
            group = []
        first, stop = first if group else word, bisect_right(starts, change.end - 1)
        group.append(change)
    if group:
        yield first, stop, group


def _respelt_words(words: Sequence[TimedWord], respeller: Respeller) -> tuple[TimedWord, ...]:
    line, starts, end = joined(words), [], 0
    for word in words:
        starts.append(line.index(word.text, end))
        end = starts[-1] + len(word.text)
    respelt: list[TimedWord] = []
    done = 0
    for first, stop, changes in _by_words(respeller.changes(line), starts):
        parts, offset = words[first:stop], starts[first]
        moved = [Change(start - offset, end - offset, written) for start, end, written in changes]
        text = changed(line[offset : starts[stop - 1] + len(parts[-1].text)], moved)
        respelt += words[done:first]
        if text.count(" ") == len(parts) - 1 and not any(isinstance(part, AttachedWord) for part in parts[1:]):
            respelt += [part._replace(text=spelling) for part, spelling in zip(parts, text.split(" "), strict=True)]
        else:
            confidence = min(part.confidence for part in parts)
            respelt.append(parts[0]._replace(text=text, end=parts[-1].end, confidence=confidence))
        done = stop
    return (*respelt, *words[done:])


def as_written(transcript: Transcript, respeller: Respeller) -> Transcript:
    """Respell a transcript. Words that become one last from the first to the last, and are as sure as the least.

    Of alternatives that become the same, the best stays.
    """
    if not respeller:
        return transcript
    scores: dict[str, float] = {}
    for text, score in transcript.alternatives:
        scores.setdefault(respeller.text(text), score)
    alternatives, words = tuple(map(Alternative._make, scores.items())), _respelt_words(transcript.words, respeller)
    return replace(transcript, text=respeller.text(transcript.text), words=words, alternatives=alternatives)
