"""These functions warn about texts and models that do not fit together, and name the key that helps."""

import re
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..base.alarms import alarm
from ..base.errors import log, quote
from .settings import TextSettings
from .split import column, numbers, places, strings
from .spoken.world.notes import note_language

WordCounts = tuple[pa.Array, np.ndarray]
"""These are distinct words, with their counts in a text or their probabilities in a model."""

MOST_OOV = 0.5
LEAST_SHARED = 0.2  # Sources share almost no words if neither has this share of the other's running words.
_SAMPLE = 1000
# Each script that is written without spaces has the mean length, in code points, that its words stay well below.
_UNSPACED_SCRIPTS = {
    re.compile("[\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U000323af]"): 4.5,  # Han and kana
    re.compile("[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]"): 10,  # Thai, Lao, Tibetan, Burmese and Khmer
}
_REMEDIES = {
    "lowercase=true": TextSettings(lowercase=True),
    "uppercase=true": TextSettings(uppercase=True),
    "strip_punctuation=true": TextSettings(strip_punctuation=True),
    "lowercase=true strip_punctuation=true": TextSettings(lowercase=True, strip_punctuation=True),
    "uppercase=true strip_punctuation=true": TextSettings(uppercase=True, strip_punctuation=True),
    "characters=true": TextSettings(characters=True),
}


def _case(words: pa.Array, frequencies: np.ndarray) -> str | None:
    """Return "upper", "lower" or "mixed", or None if most words have no case or the case is unclear."""
    has_lower, has_upper = (
        numbers(pc.equal(change(words), words).cast(pa.uint8())) == 0 for change in (pc.utf8_upper, pc.utf8_lower)
    )
    cased = frequencies[has_lower | has_upper].sum()
    if not cased > 0.5 * frequencies.sum():
        return None
    capitals = frequencies[has_upper].sum() / cased
    if frequencies[has_lower].sum() < 0.1 * cased:
        return "upper"
    if capitals < 0.002:
        return "lower"
    return "mixed" if capitals > 0.05 else None


def note_case(sources: Mapping[str, tuple[pa.Array, np.ndarray]]) -> None:
    """Warn if the sources differ in case. `sources` maps each name to words and their frequencies."""
    cases = {case: name for name, (words, frequencies) in sources.items() if (case := _case(words, frequencies))}
    if len(cases) > 1:
        found = ", ".join(f"{name} is in {case} case" for case, name in cases.items())
        log.warning(
            f"The sources differ in case: {found}. Give lowercase=true or uppercase=true, so that each word has one "
            "spelling."
        )


def _sample(words: pa.Array, frequencies: np.ndarray) -> list[str]:
    """Return evenly spaced running words, so that each word comes about as often as its frequency says."""
    running = np.cumsum(frequencies, dtype=float)
    if not len(running) or not running[-1] > 0:
        return []
    points = (np.arange(_SAMPLE) + 0.5) / _SAMPLE * running[-1]
    return words.take(column(np.searchsorted(running, points))).to_pylist()


def unspaced_example(sample: Sequence[str]) -> str | None:
    """Return a typical one of these running words if they are whole phrases of a script that has no spaces."""
    for script, longest_mean in _UNSPACED_SCRIPTS.items():
        found = sorted((length, word) for word in sample if (length := len(script.findall(word))))
        letters = sum(length for length, _ in found)
        if letters > sum(map(len, sample)) / 3 and letters >= longest_mean * len(found):
            return found[len(found) // 2][1]
    return None


def _remedy(text: WordCounts, known: pa.Array, otherwise: str) -> str:
    """Try each text setting on a sample of the text, and advise the simplest that makes much more of it `known`."""
    sample = _sample(*text)

    def known_share(settings: TextSettings) -> float:
        tokens = " ".join(settings.respell(sample)).split()
        return float((places(strings(tokens), known) >= 0).mean()) if tokens else 0.0

    shares = {keys: known_share(settings) for keys, settings in _REMEDIES.items()}
    if not unspaced_example(sample) and pc.mean(pc.utf8_length(known)).as_py() > 2:
        del shares["characters=true"]  # A large vocabulary of words has every letter too.
    best = max(shares.values())
    if best > known_share(TextSettings()) + LEAST_SHARED:
        keys = next(keys for keys, share in shares.items() if share > best - 0.05)
        return f"Give {keys}: about {shares[keys]:.0%} of the words then match."
    if pc.mean(pc.starts_with(known, "▁").cast(pa.uint8())).as_py() > 0.2 and not any("▁" in word for word in sample):
        return "The other side has subwords: give its tokeniser as subwords.model=."
    return otherwise


def check_language(sources: Mapping[str, WordCounts], settings: TextSettings) -> None:
    """Under `spoken`, warn if `language` has no number words or does not suit a source."""
    if settings.spoken and not settings.nemo:
        note_language({name: " ".join(_sample(*sources[name])) for name in sources}, settings.language)


def check_units(sources: Mapping[str, WordCounts], settings: TextSettings) -> list[str]:
    """Raise an alarm if the "words" of some sources are whole sentences, and return the names of those sources.

    Their language is checked too.
    """
    check_language(sources, settings)
    if settings.readings or settings.subwords:
        return []
    examples = {name: example for name in sources if (example := unspaced_example(_sample(*sources[name])))}
    if examples:
        alarm(
            f"{', '.join(examples)}: there are no spaces between the words, so a whole phrase such as "
            f"{quote(next(iter(examples.values())), 30)} counts as one word, and the figures mean nothing. "
            "Give characters=true, or split the text into words first."
        )
    return list(examples)


def check_oov(name: str, text: WordCounts, known: pa.Array, oov: int | None = None, otherwise: str = "") -> None:
    """Raise an alarm if most of a text's running words are not `known`. `oov` is their number, if it was counted.

    `otherwise` is the remedy where no text setting helps.
    """
    words, counts = text
    if oov is None:
        oov = int(counts[places(words, known) < 0].sum())
    if oov > MOST_OOV * counts.sum():
        otherwise = otherwise or (
            "Train on more text like it, in the same language, case and units (lowercase=, uppercase=, characters=)."
        )
        alarm(
            f"{name}: {oov / counts.sum():.0%} of the words are not in the model. A perplexity leaves them out, so it "
            f"says little. {_remedy(text, known, otherwise)}"
        )


def _share_little(first: WordCounts, second: WordCounts) -> bool:
    (words, counts), (other_words, other_counts) = first, second
    found = places(other_words, words)
    is_shared = (found >= 0) & (other_counts > 0)
    share, other_share = counts[found[is_shared]].sum(), other_counts[is_shared].sum()
    return bool(share < LEAST_SHARED * counts.sum() and other_share < LEAST_SHARED * other_counts.sum())


def check_sources(sources: Mapping[str, WordCounts], settings: TextSettings, models: Container[str] = ()) -> None:
    """Raise an alarm for sources that are unspaced, or that share almost no words with the one that has the most.

    `models` names those sources whose spelling no setting changes.
    """
    unspaced = check_units(sources, settings)
    names = sorted((name for name in sources if name not in unspaced), key=lambda name: name not in models)
    largest = max(names, key=lambda name: len(sources[name][0]), default="")
    for name in names:
        if name != largest and _share_little(sources[name], sources[largest]):
            kept, changed = sorted((name, largest), key=names.index)
            remedy = "Check that they have the same language, case and units (lowercase=, uppercase=, characters=)."
            if changed not in models:
                remedy = _remedy(sources[changed], sources[kept][0], remedy)
            alarm(f"{changed} and {kept} share almost no words, so neither can improve on the other. {remedy}")
