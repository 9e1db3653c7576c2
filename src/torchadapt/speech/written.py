"""A transcript's spoken words are written here as the model's text had them."""

from dataclasses import replace
from typing import Any

from ..text.written.forms import Respeller
from .transcript import Alternative, TimedWord, Transcript


def respeller_for(model: Any, wanted: bool) -> Respeller:
    """Return the written forms of a model, or of None. Unless they are `wanted`, there are none."""
    return Respeller(model.speech.written, model.text.language) if wanted and model is not None else Respeller((), "en")


def as_written(transcript: Transcript, respeller: Respeller) -> Transcript:
    """Respell a transcript. Words that become one last from the first to the last, and are as sure as the least."""
    if not respeller:
        return transcript
    words = []
    for start, end, text in respeller.spans([word.text for word in transcript.words]):
        parts = transcript.words[start:end]
        if text.count(" ") == len(parts) - 1:
            words += [part._replace(text=spelling) for part, spelling in zip(parts, text.split(" "), strict=True)]
        else:
            words.append(TimedWord(text, parts[0].start, parts[-1].end, min(part.confidence for part in parts)))
    alternatives = tuple(Alternative(respeller.text(text), score) for text, score in transcript.alternatives)
    return replace(transcript, text=respeller.text(transcript.text), words=tuple(words), alternatives=alternatives)
