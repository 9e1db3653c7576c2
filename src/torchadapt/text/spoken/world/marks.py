"""Some languages write within their words what Unicode calls punctuation. These steps keep such words whole."""

import re

_WITHIN_WORDS = {
    "ca": [(re.compile("l·(?=l)"), "ŀ"), (re.compile("L·(?=L)"), "Ŀ")],
    "he": [(re.compile("׳"), "'"), (re.compile('(?<=[א-ת])["״](?=[א-ת])'), "")],
    "hy": [(re.compile("[՛՜՞]"), "")],
}


def with_whole_words(language: str, text: str) -> str:
    """Replace such marks by what the step that takes punctuation out leaves alone."""
    for pattern, replacement in _WITHIN_WORDS.get(language, []):
        text = pattern.sub(replacement, text)
    return text


def with_middle_dots(words: list[str]) -> list[str]:
    """Give Catalan words their usual spelling back, once punctuation is out."""
    return [word.replace("ŀ", "l·").replace("Ŀ", "L·") for word in words]
