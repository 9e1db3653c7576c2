"""The hypotheses that a search ends with become lists of transcripts here, on the host."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..text.written.forms import Respeller
from ..text.written.timed import respelt_words
from .beam import Endings
from .frames import BestLabels, Frames


class Word(NamedTuple):
    """A word was said in the frames from `start` to just before `end`.

    `confidence`, from 0 to 1, is the acoustic model's probability of its least likely frame.
    """

    text: str
    start: int
    end: int
    confidence: float

    @property
    def frames(self) -> tuple[int, int]:
        return self.start, self.end


@dataclass(frozen=True)
class Hypothesis:
    """A hypothesis is a transcript with its `score`, which is a natural logarithm and higher for a better one."""

    text: str
    score: float
    _align: Callable[[], list[Word]] = field(repr=False, compare=False)

    @cached_property
    def words(self) -> list[Word]:
        """These are the words of `text`, with their frames and confidences."""
        return self._align()


def respelt(hypotheses: Sequence[Hypothesis], respeller: Respeller) -> list[Hypothesis]:
    """Respell a list whose best comes first. Of hypotheses that become the same, the best stays."""

    def words_of(hypothesis: Hypothesis) -> list[Word]:
        return list(respelt_words(hypothesis.words, hypothesis.text, respeller))

    by_text: dict[str, Hypothesis] = {}
    for hypothesis in hypotheses:
        by_text.setdefault(respeller.text(hypothesis.text), hypothesis)
    return [Hypothesis(text, spoken.score, partial(words_of, spoken)) for text, spoken in by_text.items()]


class Writer:
    """A writer turns labels into text. Each label adds one of `pieces`, and `respelt` words are then replaced."""

    def __init__(self, spellings: Sequence[str], starts_word: Sequence[bool], respelt: Mapping[str, str]) -> None:
        pieces = [
            f" {spelling}" if starts else spelling for spelling, starts in zip(spellings, starts_word, strict=True)
        ]
        self._pieces, self._respelt = np.array(pieces, object), respelt
        self._spells, self._starts_word = np.array(list(map(bool, spellings))), np.array(starts_word)

    def words(self, labels: np.ndarray) -> list[str]:
        words = [word for word in "".join(self._pieces[labels]).split(" ") if word]
        return list(map(self._respelt.get, words, words))

    def aligned(self, labels: np.ndarray, frames: np.ndarray, scores: np.ndarray, best: BestLabels) -> list[Word]:
        """Return the words of `labels` [N], each of which was added in one of `frames` [N] with one of `scores` [N]."""
        spelling = np.flatnonzero(self._spells[labels])
        if not len(spelling):
            return []
        # Until the next label, each frame repeats the last one or is a blank, whichever is likelier.
        current = np.searchsorted(frames, np.arange(len(best.label)), "right") - 1
        repeats = (current >= 0) & (best.label == labels[current])
        path_scores = np.where(repeats, best.label_score, best.blank_score)
        path_scores[frames] = scores
        ends = frames + 1
        np.maximum.at(ends, current[repeats], np.flatnonzero(repeats) + 1)
        word_of_label = self._starts_word[labels].cumsum()[spelling]
        firsts = np.flatnonzero(np.diff(word_of_label, prepend=-1))
        starts, ends = frames[spelling[firsts]], ends[spelling[np.append(firsts[1:], len(spelling)) - 1]]
        lowest = np.minimum.reduceat(np.append(path_scores, 0), np.column_stack([starts, ends]).ravel())[::2]
        return list(map(Word, self.words(labels), starts.tolist(), ends.tolist(), np.exp(lowest).tolist()))


def _best_texts(endings: Endings, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Add up the endings that have one text. Return each utterance's best texts: their likeliest endings and scores."""
    order = np.lexsort([-endings.score, endings.text, endings.utterance])
    is_new = (np.diff(endings.text[order]) != 0) | (np.diff(endings.utterance[order]) != 0)
    heads = np.flatnonzero(np.append(True, is_new))
    rows, scores = order[heads], np.logaddexp.reduceat(endings.score[order], heads)
    ranked = np.lexsort([-scores, endings.utterance[rows]])
    utterances = endings.utterance[rows[ranked]]
    ranked = ranked[np.arange(len(ranked)) - np.searchsorted(utterances, utterances) < count]
    return rows[ranked], scores[ranked]


def _traced(endings: Endings, rows: np.ndarray) -> list[np.ndarray]:
    """Return, for each of these endings, its entries of the history from the first label to the last."""
    columns = [endings.trace[rows].astype(np.int32)]
    while columns[-1].any():
        columns.append(endings.earlier[columns[-1]])
    return [entries[entries > 0] for entries in np.stack(columns[::-1], 1)]


def lists_of(endings: Endings, frames: Frames, writer: Writer, count: int) -> list[list[Hypothesis]]:
    """Return up to `count` different transcripts for each utterance, the best first, in the order of the input."""
    rows, scores = _best_texts(endings, count)
    paths = _traced(endings, rows)
    entries = np.concatenate(paths)
    all_scores = frames.scores_of(endings.step[entries], endings.label[entries])
    label_scores = np.split(all_scores, np.cumsum(list(map(len, paths)))[:-1])
    lists: list[list[Hypothesis]] = [[] for _ in frames.order]
    for utterance, score, path, relative in zip(
        endings.utterance[rows], scores.tolist(), paths, label_scores, strict=True
    ):
        labels, at, best = endings.label[path], frames.frame[endings.step[path]], frames.best_labels[utterance]
        align = partial(writer.aligned, labels, at, relative + best.label_score[at], best)
        lists[frames.order[utterance]].append(Hypothesis(" ".join(writer.words(labels)), score, align))
    return lists
