"""Audio with references is found and checked here, before anything slow starts. This needs no torch."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..adaptation.run_settings import text_for_errors
from ..adaptation.settings import Settings
from ..base.alarms import alarm
from ..base.errors import InputError, quote, require
from ..decode.labels import Labels
from ..pretrained.description import RecogniserInfo
from ..pretrained.files import require_library
from ..text.alphabet import alphabet_of
from ..text.settings import FileSettings, TextSettings
from .audio import audio_blocks
from .manifests import Audio, find_utterances
from .utterance import Utterance

_SENTENCE_MARKS = frozenset(".,?!。，")
_ANY_RATE = 16000

Sets = Mapping[str, Sequence[Utterance]]
"""The utterances of a run are kept by their split, which is `dev` or `test`."""


def find_referenced(entry: Audio, key: str, files: FileSettings) -> list[Utterance]:
    """Return the utterances that `key` names, and refuse them unless all have references."""
    utterances = find_utterances(entry, files)
    remedy = "Give a manifest with `text`, or put a .txt file of the same name beside each recording."
    if lacking := [utterance.id for utterance in utterances if utterance.reference is None]:
        counts = f"{len(lacking):,} of {len(utterances):,} utterances"
        raise InputError(f"{key}: {counts} have no reference, such as {quote(lacking[0])}. {remedy}")
    require(any(map(str.strip, references_of(utterances))), f"{key}: all references are empty. {remedy}")
    return utterances


def _require_some_audio(utterances: Sequence[Utterance], key: str) -> None:
    """Read on until an utterance's audio opens, and refuse them all if none does."""
    faults = []
    for utterance in utterances:
        try:
            next(audio_blocks(utterance, _ANY_RATE), None)
            return
        except InputError as fault:
            faults.append(fault)
    raise InputError(f"{key}: none of the audio could be read. {faults[0]}")


def find_speech_sets(settings: Settings) -> Sets:
    """Return the utterances of `speech.dev` and `speech.test`, once it is clear that they can be transcribed."""
    if not settings.speech:
        return {}
    require(settings.asr, "speech.* needs a recogniser. Give one, such as asr=openai/whisper-base.")
    require_library("transformers")
    sets = {}
    for split, entry in vars(settings.speech).items():
        if entry is not None:
            sets[split] = find_referenced(entry, f"speech.{split}", settings.files)
            _require_some_audio(sets[split], f"speech.{split}")
    return sets


def check_apart(sets: Sets) -> None:
    """Raise an alarm if audio of the test set is also in the dev set."""
    dev, test = (
        {(os.path.realpath(one.name), one.offset, one.channel) for one in sets.get(split, ())}
        for split in ("dev", "test")
    )
    if shared := len(dev & test):
        alarm(
            f"speech.test: {shared:,} of its {len(test):,} utterances are also in speech.dev, which is tuned on, so "
            "its figures will be too good. Remove them from one of the two sets."
        )


def references_of(utterances: Sequence[Utterance]) -> list[str]:
    return [utterance.reference or "" for utterance in utterances]


def text_for_speech(model_text: TextSettings, given: Settings, info: RecogniserInfo) -> TextSettings:
    """Return the steps that references and transcripts both go through: those of `model_text`, and the `given` keys.

    Whisper writes capitals, punctuation and digits at will, so both sides are in spoken form unless a key says no.
    Case does not count against a recogniser that has only one. Nor does punctuation against one that writes none,
    unless a key says so, nor an accent that it lacks. No word is kept whole for a vocabulary's sake, so that all models
    have the same references.
    """
    if info.kind == "whisper":
        in_spoken_form = replace(model_text, spoken=True, verbatim=False)
        return replace(text_for_errors(in_spoken_form, given), kept="", alphabet="", segmented=False)
    text, labels = replace(text_for_errors(model_text, given), kept=""), Labels.of(info.labels, info.blank)
    if not text.verbatim:
        text = replace(text, alphabet=alphabet_of("".join(labels.spellings), text.language))
    if not text.case and not labels.has_both_cases:
        text = replace(text, lowercase=True)
    if "strip_punctuation" not in given.given_fields and _SENTENCE_MARKS.isdisjoint("".join(labels.spellings)):
        text = replace(text, strip_punctuation=True)
    return text
