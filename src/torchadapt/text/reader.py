"""The reader turns the batches of a file, or a list of sentences, into corpora on all cores."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.parallel import ordered_map
from .batch import Batch
from .corpus import Corpus, corpus_of_batch
from .parse import words_of
from .sentences.stage import LineKind, sentence_batches
from .settings import TextSettings

_SENTENCES_PER_THREAD = 1 << 15


@dataclass(frozen=True)
class Chunk:
    """A chunk holds some sentences of a file. Sentence `s` of `corpus` is line `lines[s]` of `batch.data`."""

    corpus: Corpus
    batch: Batch
    lines: np.ndarray


def read_chunks(batches: Iterable[Batch], settings: TextSettings, lines: LineKind | None = None) -> Iterator[Chunk]:
    """Yield the chunks that hold a sentence, in order. A document of plain text may go on from one to the next."""
    batches = sentence_batches(batches, settings.language, settings.spoken, lines)
    document_ended = True
    for batch, (corpus, lengths) in ordered_map(lambda batch: (batch, corpus_of_batch(batch, settings)), batches):
        document_ended |= batch.line == 1
        gaps = lengths == 0 if batch.gaps is None else batch.gaps
        if corpus.num_sentences:
            corpus.opens[0] |= document_ended
            kept = np.flatnonzero(lengths)
            yield Chunk(corpus, batch, kept)
            document_ended = bool(gaps[kept[-1] :].any())
        else:
            document_ended |= bool(gaps.any())


def corpus_of_sentences(sentences: Sequence[str], settings: TextSettings) -> Corpus:
    """Make a corpus of one document, with a sentence for each string, even for an empty one."""
    if isinstance(sentences, str):
        raise InputError("Give a list of sentences, not one string.")
    listed = list(sentences)

    def part(start: int) -> Corpus:
        group = listed[start : start + _SENTENCES_PER_THREAD]
        text = "\n".join([*group, ""])
        if text.count("\n") > len(group):
            text = "".join(sentence.replace("\n", " ") + "\n" for sentence in group)
        lines = words_of(Batch("sentences", text.encode(errors="replace"), start + 1), settings)
        return Corpus("", lines.words, lines.ids, np.append(0, lines.ends), np.arange(start, start + len(group)) == 0)

    starts = range(0, len(listed), _SENTENCES_PER_THREAD)
    return Corpus.concatenate("sentences", list(ordered_map(part, starts)) if len(starts) > 1 else [part(0)])
