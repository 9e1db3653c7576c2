"""The pool as a stream of units. It is read once to be scored, and again for what was chosen. Imports no torch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..observer import Observer
from ..spool import Spool
from ..text.corpus import Corpus
from ..text.overlap import Overlap
from ..text.reader import Chunk
from ..text.settings import TextSettings
from ..text.source import Source
from ..text.tally import WordTally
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


class Pool:
    """A unit is `size` sentences of one document, or with None the whole document."""

    def __init__(self, sources: Sequence[Source], text: TextSettings, size: int | None, observer: Observer) -> None:
        self.sources, self.text, self.size, self.observer = sources, text, size, observer
        self.tally = WordTally()
        self._pieces = Spool()

    def chunks(self) -> Iterator[tuple[Chunk, np.ndarray]]:
        """Each chunk, with the unit of each of its sentences."""
        last, into_document = -1, 0
        for source in self.sources:
            for chunk in source.chunks(self.text):
                opens = chunk.corpus.opens
                places = np.arange(len(opens))
                places -= np.maximum.accumulate(np.where(opens, places, -into_document))
                units = last + np.cumsum(opens if self.size is None else places % self.size == 0)
                last, into_document = int(units[-1]), int(places[-1]) + 1
                yield chunk, units

    def scan(self, vocabulary: Vocabulary, held_out: Sequence[Corpus | None] = ()) -> None:
        """Find the units and the words, and keep the text as ids of `vocabulary`, on disk."""
        files: dict[str, int] = {}
        overlap = Overlap(held_out)
        heads, sizes, last, words = [], [], -1, 0
        waiting: list[tuple[np.ndarray, np.ndarray]] = []
        for chunk, units in self.chunks():
            corpus, starts = chunk.corpus, np.diff(units, prepend=last) > 0
            self.tally.add(corpus)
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

    def corpus(self, chosen: Iterator[tuple[Chunk, np.ndarray]]) -> Corpus:
        """Those sentences, with all of the pool's words as their vocabulary."""
        parts = [replace(chunk.corpus, metadata={}).select(mask).compact() for chunk, mask in chosen if mask.any()]
        for part in parts:
            part.opens[0] = True
        nothing = Corpus("", self.tally.result()[0], np.zeros(0, np.int32), np.zeros(1, int), np.zeros(0, bool))
        return Corpus.concatenate("the selection", [nothing, *parts])
