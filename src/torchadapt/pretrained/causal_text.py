"""A causal model has learnt from written text, so a recogniser's words are given the look of a sentence here."""

import re

_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # These are kana and Chinese characters.
_SPACE_IN_UNSPACED = re.compile(f"(?<=[{_UNSPACED}]) (?=[{_UNSPACED}])")
_ENDS_UNSPACED = re.compile(f"[{_UNSPACED}]$")
_ENDS_IN_PUNCTUATION = re.compile(
    "[.?!,;:\u2026\u3001\u3002\uff01\uff0c\uff1f\u061f\u0964][\"'\u2019\u201d\u00bb)\u300d]*$"
)
_PRONOUN_I = re.compile(r"(?<!\S)i(?=$| |'(m|d|ll|ve)\b)")


def as_sentence(transcript: str, language: str = "en") -> str:
    """Return a transcript as a causal model should see it.

    One that ends in punctuation, as Whisper's do, stays. Any other gets a capital and a full stop, and English also its
    capital I. Text that is all in capitals is first put in lower case. An empty transcript is a full stop alone, since
    having no token at all would make it certain.
    """
    text = _SPACE_IN_UNSPACED.sub("", " ".join(transcript.split()))
    if _ENDS_IN_PUNCTUATION.search(text):
        return text
    if text.isupper():
        text = text.lower()
    if re.split("[-_]", language)[0] == "en":
        text = _PRONOUN_I.sub("I", text)
    return text[:1].title() + text[1:] + ("\u3002" if _ENDS_UNSPACED.search(text) else ".")
