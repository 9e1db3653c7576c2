"""The one reader of text: batches of lines to chunks of a `Corpus`."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from ..base.parallel import ordered_map
from .corpus import Corpus
from .formats import Batch, record_batches
from .settings import TextSettings
from .split import Lines, offsets, places, refuse_long_words, strings

_SENTENCES = 1 << 15  # of a list, for one thread


@dataclass(frozen=True)
class Chunk:
    """Some sentences of a file. Sentence `s` of `corpus` is line `lines[s]` of `batch.data`."""

    corpus: Corpus
    batch: Batch
    lines: np.ndarray


def _words(batch: Batch, settings: TextSettings) -> Lines:
    """The batch's words, without any `<s>` and `</s>` that already stand around its lines."""
    refuse_long_words(batch.data, batch.file, lambda line: int(batch.file_lines(np.array([line]))[0]))
    lines = settings.split(batch.data)
    found = places(lines.words, strings(["<s>", "</s>"]))
    if found.max(initial=-1) < 0:
        return lines
    begin, end = (np.append(np.flatnonzero(found == mark), -1)[0] for mark in range(2))
    marks = np.flatnonzero((lines.ids == begin) | (lines.ids == end))
    line = np.searchsorted(lines.ends, marks, "right")
    edge = np.where(lines.ids[marks] == begin, np.append(0, lines.ends)[line], lines.ends[line] - 1)
    if (marks != edge).any():
        number = int(batch.file_lines(line[marks != edge])[0])
        raise InputError.at(batch.file, number, "<s> or </s> stands in mid-line. Put each sentence on its own line.")
    return lines.without(marks)


def _metadata_value(value: Any) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if value is None or isinstance(value, str) else json.dumps(value, default=str)


def _chunk(batch: Batch, settings: TextSettings) -> tuple[Chunk, int]:
    lines = _words(batch, settings)
    lengths = np.diff(lines.ends, prepend=0)
    kept = np.flatnonzero(lengths)
    metadata = {}
    if batch.records is None:
        opens = np.diff(kept, prepend=-1) > 1
    else:
        record = batch.record_of(kept)
        opens = np.diff(record, prepend=-1) > 0
        rows = [batch.records[r][2] for r in record[opens]]
        fields = dict.fromkeys(key for row in rows for key in row)
        metadata = {key: [_metadata_value(row.get(key)) for row in rows] for key in fields}
    corpus = Corpus(batch.file, lines.words, lines.ids, offsets(lengths[kept]), opens, metadata)
    return Chunk(corpus, batch, kept), len(lengths)


def read_chunks(batches: Iterable[Batch], settings: TextSettings) -> Iterator[Chunk]:
    """The chunks that hold a sentence, in order. A document of plain text may go on from one chunk to the next."""
    ended = True
    for chunk, size in ordered_map(lambda batch: _chunk(batch, settings), batches):
        if len(chunk.lines):
            chunk.corpus.opens[0] |= ended or chunk.batch.line == 1
            yield chunk
        ended = not len(chunk.lines) or chunk.lines[-1] < size - 1


def corpora_of(name: str, chunks: Iterable[Chunk]) -> Iterator[Corpus]:
    """At least one."""
    chunk = None
    for chunk in chunks:
        yield chunk.corpus
    if chunk is None:
        raise InputError.at(name, None, "is empty: it holds no words. Give text with one sentence a line.")


def join_chunks(name: str, chunks: Iterable[Chunk]) -> Corpus:
    parts = list(corpora_of(name, chunks))
    if sum(part.num_words + 2 * part.num_sentences for part in parts) > limits.TOKENS:
        raise InputError.at(name, None, f"has more than {limits.TOKENS:,} tokens. Only corpora.files can be so large.")
    return Corpus.concatenate(name, parts)


def corpus_of_documents(
    name: str, documents: Sequence[str], metadata: Sequence[Mapping[str, Any]] | None, settings: TextSettings
) -> Corpus:
    if isinstance(documents, str) or (metadata is not None and len(metadata) != len(documents)):
        raise InputError("Give a list of documents and, if any metadata, one dict for each document.")
    records = ((i + 1, text, metadata[i] if metadata else {}) for i, text in enumerate(documents))
    return join_chunks(name, read_chunks(record_batches(name, records), settings))


def corpus_of_sentences(sentences: Sequence[str], settings: TextSettings) -> Corpus:
    """One sentence for each string, empty ones too."""
    if isinstance(sentences, str):
        raise InputError("Give a list of sentences, not one string.")

    def part(start: int) -> Corpus:
        own = listed[start : start + _SENTENCES]
        text = "\n".join([*own, ""])
        if text.count("\n") > len(own):
            text = "".join(sentence.replace("\n", " ") + "\n" for sentence in own)
        lines = _words(Batch("sentences", text.encode(errors="replace"), start + 1), settings)
        return Corpus("", lines.words, lines.ids, np.append(0, lines.ends), np.arange(start, start + len(own)) == 0)

    listed = list(sentences)
    starts = range(0, len(listed), _SENTENCES)
    return Corpus.concatenate("sentences", list(ordered_map(part, starts)) if len(starts) > 1 else [part(0)])
