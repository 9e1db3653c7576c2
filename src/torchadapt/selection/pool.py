"""The pool as a stream of units. It is read once to be scored, and again for the lines that were chosen.

Imports no torch.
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
    """For each unit: its file in `files`, its first line there, and its numbers of sentences and words."""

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
    """Gives the unit of each sentence of one chunk after another, from which of them open a document."""

    def __init__(self, size: int | None) -> None:
        self.size, self._last, self._into_document = size, -1, 0

    def __call__(self, opens: np.ndarray) -> np.ndarray:
        places = np.arange(len(opens))
        places -= np.maximum.accumulate(np.where(opens, places, -self._into_document))
        units = self._last + np.cumsum(opens if self.size is None else places % self.size == 0)
        self._last, self._into_document = int(units[-1]), int(places[-1]) + 1
        return units


class Pool:
    """A unit is `size` sentences of one document, or with None the whole document. `scan` gives `units` and `whole`."""

    def __init__(
        self, sources: Sequence[Source], text: TextSettings, size: int | None, observer: Observer, budget: Budget
    ) -> None:
        self.sources, self.text, self.size, self.observer, self.budget = sources, text, size, observer, budget
        self._pieces = Spool()

    def chunks(self) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Each chunk, with the unit of each of its sentences."""
        units = _Numbering(self.size)
        return ((chunk, units(chunk.corpus.opens)) for source in self.sources for chunk in source.chunks(self.text))

    def scan(self, vocabulary: Vocabulary, held_out: Sequence[Corpus | None] = ()) -> None:
        """Find the units and the words, and keep the text, also as ids of `vocabulary`."""
        self.whole = Text.of("the pool", self._scanned(vocabulary, held_out), self.budget)

    def _scanned(self, vocabulary: Vocabulary, held_out: Sequence[Corpus | None]) -> Iterator[Corpus]:
        files: dict[str, int] = {}
        overlap = Overlap(held_out)
        heads, sizes, last, words = [], [], -1, 0
        waiting: list[tuple[np.ndarray, np.ndarray]] = []
        for chunk, units in self.chunks():
            corpus, starts = chunk.corpus, np.diff(units, prepend=last) > 0
            yield replace(corpus, metadata={})
            overlap.see(corpus)
            lines = chunk.batch.file_lines(chunk.lines[starts])
            heads.append(np.stack([np.full_like(lines, files.setdefault(corpus.name, len(files))), lines]))
            own = units - units[0]
            sizes.append(
                np.stack([np.arange(units[0], units[-1] + 1), np.bincount(own), np.bincount(own, corpus.lengths)])
            )
            tokens, of_token = corpus.tokens(vocabulary), np.repeat(units.astype(np.int32), corpus.lengths + 2)
            whole = np.searchsorted(of_token, units[-1])  # the last unit may go on in the next chunk
            if starts.any():
                self._keep([*waiting, (tokens[:whole], of_token[:whole])])
                waiting = []
            waiting.append((tokens[whole:], of_token[whole:]))
            last, words = int(units[-1]), words + corpus.num_words
            self.observer.progress(f"{words:,} words")
        if not heads:
            raise InputError.at(self.sources[0].name, None, "is empty: it holds no words. Give text to select from.")
        self._keep(waiting)
        overlap.report()
        unit, sentences, lengths = np.concatenate(sizes, 1)
        totals = (np.bincount(unit.astype(int), own).astype(int) for own in (sentences, lengths))
        self.units = Units(list(files), *np.concatenate(heads, 1), *totals)

    def _keep(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> None:
        tokens, units = (np.concatenate(own) for own in zip(*parts, strict=True))
        if len(tokens):
            self._pieces.append([tokens, units])

    def pieces(self) -> Iterator[list[np.ndarray]]:
        """The scanned text in pieces of whole units: the tokens, and the unit of each."""
        return iter(self._pieces)

    def chosen(self, keep: np.ndarray) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Each chunk, with a mask of its sentences in the units where `keep` is true."""
        return ((chunk, keep[units]) for chunk, units in self.chunks())

    def selection(self, keep: np.ndarray, added: Iterable[Corpus] = ()) -> Text:
        """The units where `keep` is true and then `added`, with all of the pool's words as their vocabulary."""
        units = _Numbering(self.size)
        nothing = Corpus("", self.whole.words, np.zeros(0, np.int32), np.zeros(1, int), np.zeros(0, bool))
        masked = ((chunk, keep[units(chunk.opens)]) for chunk in self.whole.chunks())
        parts = ordered_map(lambda own: own[0].select(own[1]), (own for own in masked if own[1].any()))
        return Text.of("the selection", chain([nothing], parts, added), self.budget)
