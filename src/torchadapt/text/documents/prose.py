"""Whatever a document's format, its paragraphs become batches in one way."""

import re
from collections.abc import Iterable, Iterator

from ...base import limits
from ...base.errors import InputError
from ..batch import Batch, Record, record_batches
from ..sentences.ends import TIGHTLY_JOINED
from ..stream import TextFile

FILE_FIELD = "file"
"""This field of a document's metadata holds the name of its file."""

END_MARK = re.compile(r"[.!?…؟।][\"'”’»)]{0,3}(?!\S)|[。！？]")
"""This finds what may be the end of a sentence, and so tells punctuated text from bare lines."""

_UNSEEN = re.compile("[\x00-\x08\x0e-\x1a\x7f\xad\u200b\u2060\ufeff\ud800-\udfff]")
_SENTENCE_MARK = re.compile(r"</?s>")
_BREAK_WITHOUT_SPACE = re.compile(rf"(?<=[{TIGHTLY_JOINED}])[ \t\r]*+\n\s*+(?=[{TIGHTLY_JOINED}])")
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")


def has_words(text: str) -> bool:
    """Tell whether `text` has a letter or a digit."""
    return _LETTER_OR_DIGIT.search(text) is not None


def _one_line(paragraph: str) -> str:
    """Join a paragraph's lines, with no space within Chinese or Japanese, and drop the characters that are not seen."""
    if "\n" in paragraph:
        paragraph = _BREAK_WITHOUT_SPACE.sub("", paragraph)
    return " ".join(_SENTENCE_MARK.sub(" ", _UNSEEN.sub("", paragraph)).split())


def prose_record(file: str, paragraphs: Iterable[str], line: int = 1, **metadata: str) -> Record:
    """Make a document with a paragraph a line. Paragraphs without any letter or digit are left out."""
    text = "\n".join(filter(has_words, map(_one_line, paragraphs)))
    return line, text, {FILE_FIELD: file, **metadata}


def prose_batches(file: str, paragraphs: Iterable[str]) -> Iterator[Batch]:
    """Yield the paragraphs of the file named `file` as one document. Line breaks within a paragraph are spaces."""
    return record_batches(file, [prose_record(file, paragraphs)], paragraphs=True)


def whole_text(file: TextFile) -> str:
    """Return all of a document that is saved as text, and refuse one that is too large to be parsed whole."""
    parts, size = [], 0
    for data, _ in file.chunks():
        if (size := size + len(data)) > limits.MARKUP_BYTES:
            message = f"is larger than the limit of {limits.MARKUP_BYTES >> 20} MiB for a document. Split it."
            raise InputError.at(file.name, None, message)
        parts.append(data)
    return b"".join(parts).decode().replace("\r\n", "\n").replace("\r", "\n")
