"""Lists from `transcribe` name their first pass, which says how their text is read. This needs no torch."""

import json
import re
from dataclasses import replace

from ..base.errors import InputError, log
from ..models.first_pass import FirstPass
from ..text.source import Source
from .settings import Settings

_FIELD = re.compile(r'\{\s*"id":\s*"(?:[^"\\]|\\.)*",\s*"first_pass":\s*(?=\{)')
_KEYS_ON_WORDS = frozenset({"spoken", "verbatim", "lowercase", "uppercase", "strip_punctuation"})


def first_pass_of(lists: Source | None) -> FirstPass | None:
    """Return the first pass that the first record names, or None for the lists of another tool."""
    if lists is None or not lists.files:
        return None
    line = lists.files[0].first_line.decode(errors="replace")
    if not (field := _FIELD.match(line)):
        return None
    try:
        return FirstPass.from_header(json.JSONDecoder().raw_decode(line, field.end())[0])
    except (TypeError, ValueError, RecursionError):
        message = 'its "first_pass" is not as transcribe writes it. Remove that field, or upgrade torchadapt.'
        raise InputError.at(lists.files[0].name, 1, message) from None


def for_lists_of(first_pass: FirstPass | None, settings: Settings) -> Settings:
    """Turn `spoken` on for our own lists, unless a key says how words are compared.

    Their references are as the user wrote them, and their hypotheses have written forms, or Whisper's capitals and
    digits. As they stand, the two would differ in much that is no error.
    """
    if first_pass is None or settings.task == "ime" or settings.given_fields & _KEYS_ON_WORDS:
        return settings
    return replace(settings, spoken=True, language=settings.language or first_pass.language)


def note_other_first_pass(trained_on: FirstPass | None, used: FirstPass | None) -> None:
    """Write a note if a reranker gets other lists than it was trained on. None stands for those of another tool."""
    if used is None:
        return
    remedy = "Its weights may not suit these: check with evaluate, or train it on lists from transcribe count=N."
    if trained_on is None:
        log.warning(f"The reranker was trained on lists that do not name their first pass. {remedy}")
    elif differences := trained_on.differences(used):
        log.warning(f"The reranker was trained on lists of another first pass, with {', '.join(differences)}. {remedy}")
