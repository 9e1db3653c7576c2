"""These are the prompts with which Whisper's users give it their words. Each is as long as Whisper allows."""

import random
from collections.abc import Sequence
from typing import Any

from whisper_scores import Menu

MOST_TOKENS = 223
"""A prompt has half of Whisper's 448 places, and one of those goes to the token that starts it."""


def _fitted(entries: Sequence[str], separator: str, end: str, tokenizer: Any) -> str:
    """Join as many of the first entries as fit."""
    prompt = ""
    for count in range(1, len(entries) + 1):
        longer = separator.join(entries[:count]) + end
        if len(tokenizer.encode(f" {longer}", add_special_tokens=False)) > MOST_TOKENS:
            break
        prompt = longer
    return prompt


def of_terms(terms: Sequence[str], tokenizer: Any) -> str:
    """List the first terms between commas."""
    return _fitted(terms, ", ", ".", tokenizer)


def of_bare_terms(terms: Sequence[str], tokenizer: Any) -> str:
    """List the first terms without commas, so that more of them fit."""
    return _fitted(terms, " ", "", tokenizer)


def of_sentences(lines: Sequence[str], tokenizer: Any) -> str:
    """Join a seeded sample of the short lines of a text, each as a sentence."""
    short = [line.strip() for line in lines if 3 <= len(line.split()) <= 25]
    sentences = [line[0].upper() + line[1:] + "." * line[-1].isalnum() for line in short]
    return _fitted(random.Random(0).sample(sentences, len(sentences)), " ", "", tokenizer)


def menu_terms(menu: Menu) -> list[str]:
    """Return the values that have one or two words, or a word that no earlier value has. All values would not fit."""
    terms: list[str] = []
    seen: set[str] = set()
    for value in menu.slot_of:
        words = value.split()
        if len(words) <= 2 or not seen.issuperset(words):
            terms.append(value)
        seen.update(words)
    return terms
