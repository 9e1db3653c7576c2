"""Transcripts of speech are held against their references here: error rates, paired tests, and what changed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from ..adaptation.highlights import ROWS, changed_transcripts
from ..metrics.error_rate import Unit, distances, error_fields, split_units
from ..metrics.significance import error_comparison, rate_interval

_LONG_REFERENCE = 150  # An utterance of more words counts as several, in tests and in tuning.
_STRETCH = 30  # Each of those has about so many words.


def errors_by_stretch(transcripts: Sequence[str], references: Sequence[str], unit: Unit) -> np.ndarray:
    """Return the errors of each utterance, or of each stretch of a long one. The references alone fix the stretches."""
    errors = []
    for transcript, reference in zip(transcripts, references, strict=True):
        units, words = split_units(reference, unit), len(split_units(reference, "word"))
        stretches = words // _STRETCH if words > _LONG_REFERENCE else 1
        places = np.array([edit.src_pos for edit in Levenshtein.editops(units, split_units(transcript, unit))], int)
        errors.append(np.bincount(places * stretches // (len(units) + 1), minlength=stretches))
    return np.concatenate(errors)


def _matches(reference: Sequence[str], words: Sequence[str]) -> np.ndarray:
    """Return for each word of the reference the place of the same word in `words`, or -1 if it was missed."""
    places = np.full(len(reference), -1)
    for start, start_there, size in Levenshtein.editops(reference, words).as_matching_blocks():
        places[start : start + size] = np.arange(start_there, start_there + size)
    return places


def in_parts(texts: Sequence[str]) -> list[tuple[str, ...]]:
    """Cut a long reference, which comes first, and its transcripts before words that all have right.

    The cuts lie on the best alignments, so the parts have as many word errors as the whole.
    """
    all_words = [split_units(text, "word") for text in texts]
    if len(all_words[0]) <= _LONG_REFERENCE:
        return [tuple(texts)]
    places = np.stack([_matches(all_words[0], words) for words in all_words], 1)
    agreed = places[(places >= 0).all(1)]
    stretches, firsts = np.unique(agreed[:, 0] // _STRETCH, return_index=True)
    cuts = [[0] * len(texts), *agreed[firsts[stretches > 0]].tolist(), list(map(len, all_words))]
    return [
        tuple(" ".join(words[start:end]) for words, start, end in zip(all_words, starts, ends, strict=True))
        for starts, ends in pairwise(cuts)
    ]


@dataclass(frozen=True)
class Judged:
    """`systems` has, by name, a transcript for each of `references`. All have been through the same text steps."""

    ids: Sequence[str]
    references: Sequence[str]
    systems: Mapping[str, Sequence[str]]
    unit: Unit

    @cached_property
    def _parts(self) -> "Judged":
        """These are the same texts with long utterances cut up, so that a single recording can be resampled too."""
        ids: list[str] = []
        rows: list[tuple[str, ...]] = []
        for name, *texts in zip(self.ids, self.references, *self.systems.values(), strict=True):
            parts = in_parts(texts) if self.unit == "word" else [tuple(texts)]
            ids += [name] if len(parts) == 1 else [f"{name}, part {number + 1}" for number in range(len(parts))]
            rows += parts
        references, *systems = zip(*rows, strict=True)
        return Judged(ids, references, dict(zip(self.systems, systems, strict=True)), self.unit)

    def fields(self, system: str) -> dict[str, Any]:
        """Return a system's error rate with its counts and, unless there is only one utterance, its 95% interval."""
        fields, parts = error_fields(self.systems[system], self.references, self.unit), self._parts
        if len(parts.ids) > 1:
            fields["error_rate_interval"] = rate_interval(parts.systems[system], parts.references, self.unit)
        return fields

    def error_rate(self, system: str) -> float:
        return error_fields(self.systems[system], self.references, self.unit)["error_rate"]

    def oracle_error_rate(self, system: str, alternatives: Sequence[Sequence[str]]) -> float:
        """Return the error rate if each utterance had the best of the system's transcript and its `alternatives`."""
        errors = sum(
            int(distances([best, *others], [reference] * (len(others) + 1), self.unit).min())
            for best, others, reference in zip(self.systems[system], alternatives, self.references, strict=True)
        )
        return errors / max(sum(len(split_units(text, self.unit)) for text in self.references), 1)

    def comparison(self, system: str, other: str) -> dict[str, Any]:
        """Return both systems' error rates, and the paired tests of their difference."""
        parts = self._parts
        return error_comparison(parts.systems[system], parts.systems[other], parts.references, self.unit)

    def highlights(self, system: str, baseline: str) -> dict[str, Any]:
        """Find the words that `system` mends and breaks most often against `baseline`, and some changed utterances."""
        parts = self._parts
        before, after = parts.systems[baseline], parts.systems[system]
        said: Counter[str] = Counter()
        changes: dict[str, Counter[str]] = {"mended": Counter(), "broken": Counter()}
        for reference, *transcripts in zip(parts.references, before, after, strict=True):
            units = split_units(reference, self.unit)
            was_right, is_right = (_matches(units, split_units(text, self.unit)) >= 0 for text in transcripts)
            said.update(units)
            changes["mended"].update(compress(units, is_right & ~was_right))
            changes["broken"].update(compress(units, was_right & ~is_right))
        return {
            name: [{"text": word, "count": count, "said": said[word]} for word, count in counts.most_common(ROWS)]
            for name, counts in changes.items()
        } | {"hypotheses": changed_transcripts(parts.ids, parts.references, before, after, self.unit)}
