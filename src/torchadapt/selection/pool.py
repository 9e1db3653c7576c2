"""The pool is a stream of units. It is read once to be scored, and again for the lines that were chosen.

This module does not import torch.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..base.errors import InputError
from ..base.observer import Observer
from ..base.parallel import ordered_map
from ..scale.memory import Budget
from ..scale.spool import Spool
from ..text.corpus import Corpus
from ..text.overlap import Overlap
from ..text.pieces import Text
from ..text.reader import Chunk
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.vocabulary import Vocabulary


@dataclass(frozen=True)
class Units:
    """The arrays give each unit's file in `files`, its first line there, and its numbers of sentences and words."""

    files: list[str]
    file: np.ndarray
    line: np.ndarray
    sentences: np.ndarray
    words: np.ndarray

    def __len__(self) -> int:
        return len(self.words)

    @property
    def tokens(self) -> np.ndarray:
        return self.words + self.sentences


class _Numbering:
    """This numbers the units of one chunk after another. A unit has `size` sentences, or with None a whole document."""

    def __init__(self, size: int | None) -> None:
        self.size, self._last, self._into_document = size, -1, 0

    def __call__(self, opens: np.ndarray) -> np.ndarray:
        """Return the unit of each sentence of the next chunk, given a mask of those that open a document."""
        places = np.arange(len(opens))
        places -= np.maximum.accumulate(np.where(opens, places, -self._into_document))
        units = self._last + np.cumsum(opens if self.size is None else places % self.size == 0)
        self._last, self._into_document = int(units[-1]), int(places[-1]) + 1
        return units


class Pool:
    """A pool is the text to select from, in units of `size` sentences of one document, or with None whole documents.

    `scan` must come first. It sets `units`, and `whole`, which is all of the text.
    """

    def __init__(
        self, sources: Sequence[Source], text: TextSettings, size: int | None, observer: Observer, budget: Budget
    ) -> None:
        self.sources, self.text, self.size, self.observer, self.budget = sources, text, size, observer, budget
        self._pieces = Spool()

    def chunks(self) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Read the sources, and yield each chunk with the unit of each of its sentences."""
        units = _Numbering(self.size)
        return ((chunk, units(chunk.corpus.opens)) for source in self.sources for chunk in source.chunks(self.text))

    def scan(self, vocabulary: Vocabulary, overlap: Overlap) -> None:
        """Find the units and the words, and keep the text, also as ids of `vocabulary`. `overlap` sees all of it."""
        self.whole = Text.of("the pool", self._scanned(vocabulary, overlap), self.budget)

    def _scanned(self, vocabulary: Vocabulary, overlap: Overlap) -> Iterator[Corpus]:
        """Yield the text chunk by chunk, keep its tokens on the way, and set `units` at the end."""
        files: dict[str, int] = {}
        origins, sizes, last_unit, words = [], [], -1, 0
        waiting: list[tuple[np.ndarray, np.ndarray]] = []
        for chunk, units in self.chunks():
            corpus, starts = chunk.corpus, np.diff(units, prepend=last_unit) > 0
            yield replace(corpus, metadata={})
            overlap.see(corpus)
            lines = chunk.batch.file_lines(chunk.lines[starts])
            origins.append(np.stack([np.full_like(lines, files.setdefault(corpus.name, len(files))), lines]))
            numbers, from_first = np.arange(units[0], units[-1] + 1), units - units[0]
            sizes.append(np.stack([numbers, np.bincount(from_first), np.bincount(from_first, corpus.lengths)]))
            tokens, of_token = corpus.tokens(vocabulary), np.repeat(units.astype(np.int32), corpus.lengths + 2)
            finished = np.searchsorted(of_token, units[-1])  # The last unit may go on in the next chunk.
            if starts.any():
                self._keep([*waiting, (tokens[:finished], of_token[:finished])])
                waiting = []
            waiting.append((tokens[finished:], of_token[finished:]))
            last_unit, words = int(units[-1]), words + corpus.num_words
            self.observer.progress(f"{words:,} words")
        if not origins:
            raise InputError.at(self.sources[0].name, None, "is empty: it holds no words. Give text to select from.")
        self._keep(waiting)
        # A unit that spans chunks has a column of sizes from each of them.
        unit, sentences, lengths = np.concatenate(sizes, 1)
        totals = (np.bincount(unit.astype(int), counts).astype(int) for counts in (sentences, lengths))
        self.units = Units(list(files), *np.concatenate(origins, 1), *totals)

    def _keep(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Join `parts`, which are tokens with their units, into one piece."""
        tokens, units = map(np.concatenate, zip(*parts, strict=True))
        if len(tokens):
            self._pieces.append([tokens, units])

    def pieces(self) -> Iterator[list[np.ndarray]]:
        """Yield the scanned text in pieces of whole units. A piece is its tokens [T] and the unit of each [T]."""
        return iter(self._pieces)

    def chosen(self, keep: np.ndarray) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Yield each chunk with a mask of its sentences in the units where `keep` is true."""
        return ((chunk, keep[units]) for chunk, units in self.chunks())

    def selection(self, keep: np.ndarray, added: Iterable[Corpus] = ()) -> Text:
        """Return the units where `keep` is true and then `added`, with all of the pool's words as their vocabulary."""
        units = _Numbering(self.size)
        only_words = Corpus("", self.whole.words, np.zeros(0, np.int32), np.zeros(1, int), np.zeros(0, bool))
        masked = ((chunk, keep[units(chunk.opens)]) for chunk in self.whole.chunks())
        parts = ordered_map(lambda pair: Corpus.select(*pair), ((chunk, mask) for chunk, mask in masked if mask.any()))
        return Text.of("the selection", chain([only_words], parts, added), self.budget)
