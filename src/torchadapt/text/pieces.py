"""A text of any size is kept in pieces, which may be on disk."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..scale.memory import UNLIMITED, Budget
from ..scale.spool import Array, Spool
from .corpus import Corpus, join_metadata, with_marks
from .parse import Metadata
from .split import column, encode, offsets
from .tally import WordTally
from .vocabulary import Vocabulary


@dataclass(frozen=True)
class Piece:
    """A piece holds whole sentences. Its word `i` is word `words[ids[i]]` of the text, and `metadata` is JSON."""

    ids: Array
    lengths: Array
    opens: Array
    metadata: Array
    words: Array


@dataclass(eq=False)
class Text:
    """A text has `counts[i]` occurrences of `words[i]`. `key` names its content, if that is in a cache."""

    name: str
    words: pa.Array
    counts: np.ndarray
    pieces: list[Piece]
    key: str | None = None
    parts: list["Text"] = field(default_factory=list)
    """A pooled text has these texts in place of pieces."""
    spool: Spool | None = field(default=None, repr=False)
    """The spool holds the text's share of the memory budget for as long as the text lives."""

    @classmethod
    def of(cls, name: str, chunks: Iterable[Corpus], budget: Budget = UNLIMITED) -> "Text":
        """Keep each chunk as a piece, in memory for as long as `budget` has room and then on disk."""
        spool, numbering = Spool(budget), []
        tally = WordTally(lambda ids: numbering.append(spool.keep(ids.copy())))
        for chunk in chunks:
            tally.add(chunk)
            ids = chunk.ids.astype(np.uint16) if len(chunk.words) <= 1 << 16 else chunk.ids
            metadata = np.frombuffer(json.dumps(chunk.metadata, default=str).encode(), np.uint8)
            spool.append([ids, chunk.lengths.astype(np.int32), chunk.opens, metadata])
        words, counts = tally.result()
        pieces = [Piece(*arrays, word_ids) for arrays, word_ids in zip(spool.groups, numbering, strict=True)]  # type: ignore[call-arg]
        return cls(name, words, counts, pieces, spool=spool)

    @classmethod
    def of_corpus(cls, corpus: Corpus) -> "Text":
        return cls.of(corpus.name, [corpus])

    @classmethod
    def pooled(cls, name: str, parts: Sequence["Text"]) -> "Text":
        """Join texts without copying their pieces."""
        words, ids = encode(pa.concat_arrays([part.words for part in parts]))
        counts = np.bincount(ids, np.concatenate([part.counts for part in parts]), len(words)).astype(np.int64)
        return cls(name, words, counts, [], parts=list(parts))

    def _every_piece(self) -> Iterator[tuple["Text", Piece]]:
        return ((text, piece) for text in self.parts or [self] for piece in text.pieces)

    @property
    def num_words(self) -> int:
        return sum(len(piece.ids) for _, piece in self._every_piece())

    @property
    def num_sentences(self) -> int:
        return sum(len(piece.opens) for _, piece in self._every_piece())

    @property
    def num_tokens(self) -> int:
        return self.num_words + 2 * self.num_sentences

    @cached_property
    def num_documents(self) -> int:
        return sum(int(np.count_nonzero(piece.opens[:])) for _, piece in self._every_piece())

    def sentences(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each piece, the length of each sentence and whether it opens a document."""
        return ((piece.lengths[:], piece.opens[:]) for _, piece in self._every_piece())

    @cached_property
    def metadata(self) -> Metadata:
        return join_metadata(
            [
                (json.loads(piece.metadata[:].tobytes()), int(np.count_nonzero(piece.opens[:])))
                for _, piece in self._every_piece()
            ]
        )

    def chunks(self) -> Iterator[Corpus]:
        """Yield each piece as a corpus."""
        for text, piece in self._every_piece():
            words, metadata = text.words.take(column(piece.words[:])), json.loads(piece.metadata[:].tobytes())
            ids = piece.ids[:].astype(np.int32, copy=False)
            yield Corpus(self.name, words, ids, offsets(piece.lengths[:]), piece.opens[:], metadata)

    def corpus(self) -> Corpus:
        """Return the whole text in memory."""
        return Corpus.concatenate(self.name, list(self.chunks()))

    def token_pieces(self, vocabulary: Vocabulary) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each piece, its tokens as `Corpus.tokens` gives them, and the length of each sentence."""
        for text in self.parts or [self]:
            ids = vocabulary.ids(text.words)
            for piece in text.pieces:
                lengths = piece.lengths[:]
                yield with_marks(ids[piece.words[:]].take(piece.ids[:]), offsets(lengths)), lengths

    def tokens(self, vocabulary: Vocabulary) -> np.ndarray:
        return np.concatenate([tokens for tokens, _ in self.token_pieces(vocabulary)])
