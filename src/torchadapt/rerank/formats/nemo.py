"""This module reads NeMo's lists, which show where an utterance ends only through the manifest that was decoded."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from rapidfuzz.distance import Levenshtein

from ...base.errors import InputError, log
from ...text.records import parse_json
from ...text.source import Source
from .jsonl import ids_of_files
from .lines import finite_number, source_lines, unexpected
from .utterance import Utterance

_CLEARLY_MORE_ALIKE = 0.25  # This is a difference between two shares of equal characters.
_CHANCE_BORDERS = 0.1  # Up to this share of true borders may look false, as between short commands.


def _read_manifest(manifest: Source) -> list[Utterance]:
    """Return an utterance without hypotheses for each line of the manifest."""
    rows = []
    for file, line, text in source_lines(manifest):
        if not text.lstrip().startswith("{"):
            message = 'is not a NeMo manifest. Give the JSON Lines file that was decoded, with a "text" a line.'
            raise InputError.at(file.name, line, message)
        record = parse_json(text, file.name, line)
        rows.append((record.get("audio_filepath"), file.name, line, record.get("text")))
    if not rows:
        raise InputError.at(manifest.name, None, "is empty. Give the manifest that was decoded.")
    ids = ids_of_files([audio for audio, *_ in rows])
    return [Utterance(key, name, line, text) for key, (_, name, line, text) in zip(ids, rows, strict=True)]


def _cuts_through_lists(texts: Sequence[str], rises: np.ndarray, size: int) -> bool:
    """Tell whether borders after every `size` lines would fall within lists. The score rises at the lines `rises`.

    A decoder writes each list best first, and its hypotheses are alike. So a border looks false if the score does not
    rise there, and the lines on its two sides are more alike than the first and the last of a list next to it.
    """
    alike, borders, rising = Levenshtein.normalized_similarity, range(size, len(texts), size), set(rises.tolist())
    best_first = len(rises) <= len(borders)
    broken_lists = set((rises[rises % size > 0] // size).tolist()) if best_first else set()
    doubtful = 0
    for number, border in enumerate(borders):
        if size == 1 or border in rising:
            continue
        within = min(alike(texts[start], texts[start + size - 1]) for start in (border - size, border))
        lead = alike(texts[border - 1], texts[border]) - within
        if lead > 0 and broken_lists & {number, number + 1}:
            return True
        doubtful += lead > _CLEARLY_MORE_ALIKE
    return doubtful > _CHANCE_BORDERS * len(borders)


def _list_bounds(name: str, texts: Sequence[str], scores: Sequence[float], manifest: str, count: int) -> Sequence[int]:
    """Return the bounds [count + 1] of lists of one length or else, if the scores show all borders, of uneven ones."""
    size, left_over = divmod(len(texts), count)
    rises = np.flatnonzero(np.diff(scores) > 0) + 1
    if not left_over and not _cuts_through_lists(texts, rises, size):
        return range(0, len(texts) + 1, size)
    if len(rises) == count - 1:
        log.warning("%s: its lists differ in length, so a new one is taken to begin wherever the score rises.", name)
        return [0, *rises.tolist(), len(texts)]
    cause = "its lists differ in length"
    if left_over:
        cause = (
            f"its {len(texts):,} lines do not divide evenly among the {count:,} utterances of {manifest}. "
            f"Give the manifest that was decoded. If this is it, {cause}"
        )
    message = f'{cause}, and nothing marks where they end. Put each list in its line of the manifest, as "beams".'
    raise InputError.at(name, None, message)


def read_nemo(source: Source, manifest: str | None) -> Iterator[Utterance]:
    """Read lines of a text, a tab and a score, and share them among the utterances of `manifest`."""
    hypotheses = []
    for file, line, text in source_lines(source):
        words, tab, score = text.rstrip().rpartition("\t")
        if not tab:
            raise unexpected(file, line, "a text, a tab and a score", text)
        hypotheses.append((words, finite_number(score, file.name, line), file.name, line))
    if not hypotheses:
        return
    if manifest is None:
        message = (
            "NeMo's lists do not show where an utterance ends. Give the manifest that was decoded as references= "
            "(in training, as method.train_references, method.dev_references or method.test_references)."
        )
        raise InputError.at(source.name, None, message)
    utterances = _read_manifest(Source(manifest, source.settings))
    texts, scores, *_ = zip(*hypotheses, strict=True)
    bounds = _list_bounds(source.name, texts, scores, manifest, len(utterances))
    for utterance, (start, end) in zip(utterances, pairwise(bounds), strict=True):
        for hypothesis in hypotheses[start:end]:
            utterance.add(*hypothesis)
        yield utterance
