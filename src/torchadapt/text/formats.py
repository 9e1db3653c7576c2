"""One ordered table says which format a file of text has, and how that is read or why it is refused."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from ..base.errors import InputError, log
from . import listings, markup, textgrid, transcripts
from .batch import Batch, record_batches
from .documents.binary import UnreadableDocument, is_installed
from .documents.html import read_html, read_tagged_lines
from .documents.markdown import read_markdown
from .documents.pdf import is_pdf, read_pdf
from .documents.subtitles import read_subtitles
from .documents.wiki import is_wiki_json, read_wiki
from .documents.word import is_word, read_word
from .grammar.reading import read_grammars
from .head import Head, Test
from .records import json_array, json_lines, json_objects, json_records
from .settings import FileSettings
from .signatures import ERROR_PAGE, SIGNATURES, Signature
from .stream import TextFile
from .tables import table_records

Reader = Callable[[Head], Iterator[Batch]]

_DOCUMENT_TAG = re.compile(rb"^[ \t]*</?DOC( [^\n]*)?>[ \t\r]*$", re.MULTILINE)
_FIRST_FIELD = re.compile(rb"^[ \t]*[^ \t\r\n]+", re.MULTILINE)


@dataclass(frozen=True)
class Format:
    """A format has a name for messages, a test, and a reader, which may be a refusal.

    `note` is said when the format is read. `under_plain_text` formats are tried even with `plain_text=true`.
    `as_vocabulary` and `as_references` say that such a file may be given as that, and `has_fields` that
    `text_field` applies. `revision` enters the cache's key unless it is 0: raise it when the reader's result changes.
    `is_document` formats give their file's name as metadata, and `passed_over` ones are not read in a folder.
    """

    name: str
    test: Test
    read: Reader
    note: str = ""
    under_plain_text: bool = False
    as_vocabulary: bool = False
    as_references: bool = False
    has_fields: bool = False
    revision: int = 1
    is_document: bool = False
    passed_over: bool = False

    @property
    def may_wrap(self) -> bool:
        """This tells whether a sentence may go on from one of the reader's lines to the next."""
        return self is PLAIN_TEXT or self.has_fields


def _refused(name: str, test: Test, remedy: str, as_vocabulary: bool = False, as_references: bool = False) -> Format:
    def refuse(head: Head) -> Iterator[Batch]:
        message = f"is {name}, not plain text. {remedy}. If it is prose after all, set plain_text=true."
        raise InputError.at(head.file.name, None, message)

    return Format(name, test, refuse, as_vocabulary=as_vocabulary, as_references=as_references, passed_over=True)


def _of_signature(signature: Signature) -> Format:
    def refuse(head: Head) -> Iterator[Batch]:
        raise signature.refusal(head.file.name)

    def test(head: Head) -> bool:
        return head.file.signature is signature

    # A pointer stands for text that has yet to be fetched, which a folder must not lose.
    is_pointer = signature.is_text and signature is not ERROR_PAGE
    return Format(signature.name, test, refuse, under_plain_text=True, passed_over=not is_pointer)


def _with_extra(name: str, test: Test, read: Reader, module: str) -> tuple[Format, Format]:
    """Return a format whose reader needs `module`, and its refusal where that is not installed."""
    lacking = f"{name}, which needs the extra `documents`"

    def refuse(head: Head) -> Iterator[Batch]:
        raise InputError.at(head.file.name, None, f"is {lacking}. Install it: pip install 'torchadapt[documents]'")

    readable = Format(name, lambda head: test(head) and is_installed(module), read, is_document=True)
    return readable, Format(lacking, test, refuse, is_document=True, passed_over=True)


def _is_json_array(head: Head) -> bool:
    file = head.file
    return bool(re.match(rb'\s*\[\s*(\{\s*["}]|"[^"]*"\s*[,\]]|\]\s*\Z)', file.head)) or (
        ".json" in file.suffixes and file.first_line[:1] == b"["
    )


def _is_indented_json(head: Head) -> bool:
    return bool(re.match(rb'\s*\{\r?\n\s*"[^"]*"\s*:', head.file.head))


def _is_json_lines(head: Head) -> bool:
    is_named = bool({".json", ".jsonl", ".ndjson"} & set(head.file.suffixes))
    return is_named or bool(re.match(rb'(\s|null|\{\})*\{\s*"[^"]*"\s*:', head.file.head))


def _read_json(rows: Callable[[TextFile], Iterable[tuple[int, object]]], head: Head) -> Iterator[Batch]:
    records = json_records(head.file, rows(head.file), head.settings.text_field, head.only_field)
    return record_batches(head.file.name, records)


def _read_table(head: Head) -> Iterator[Batch]:
    assert head.table is not None
    records = table_records(head.file, head.table[0], head.settings.text_field, head.only_field)
    return record_batches(head.file.name, records)


def _has_named_ids(head: Head) -> bool:
    return bool(head.settings.utterance_ids) and transcripts.may_have_ids(head, 1)


def _read_lines(head: Head) -> Iterator[Batch]:
    """Yield the lines without `<DOC>` tags, and without their first words if the user said that those are ids."""
    file, settings, strip_ids = head.file, head.settings, _has_named_ids(head)
    if settings.utterance_ids and not strip_ids:
        log.warning(f"{file.name}: its lines do not start with utterance ids, so all of its words are read.")
    elif not strip_ids and not settings.plain_text and transcripts.may_have_ids(head, 10):
        log.warning(f"{file.name}: its lines seem to start with utterance ids. To drop them, give utterance_ids=true.")
    for data, line in file.chunks():
        if strip_ids:
            data = _FIRST_FIELD.sub(b"", data).replace(b"\n ", b"\n").removeprefix(b" ")
        yield Batch(file.name, _DOCUMENT_TAG.sub(b"", data) if b"<" in data and b"DOC" in data else data, line)


_SPOKEN_LINES = "Save the spoken lines alone, a sentence a line"
_EXTRACT = "Extract its text, a sentence a line"
_EXPAND = "Write it as a JSGF grammar, or write out its sentences, one a line"
_COUNTED_TEXT = "Give the text that was counted, or an ARPA model of it"
_GIVE_AS_VOCAB = "Give it as vocab=, and sentences as the text"
_NO_IDS, _NO_TIMES = "without its ids", "without its times and labels"

_json = partial(Format, under_plain_text=True, as_references=True, has_fields=True, revision=0)
_table = partial(Format, read=_read_table, as_vocabulary=True, as_references=True, has_fields=True)
_document = partial(Format, note="keeping only its prose", is_document=True)
_word_list = partial(_refused, as_vocabulary=True, as_references=True)

GRAMMAR = Format("a JSGF grammar", markup.is_jsgf, read_grammars, "by drawing sentences from it")

FORMATS = (
    *_with_extra("a PDF file", is_pdf, read_pdf, "pypdfium2"),
    Format("a Word file", is_word, read_word, is_document=True),
    *map(_of_signature, SIGNATURES),
    _document("WikiExtractor's output", is_wiki_json, read_wiki, as_references=True, has_fields=True),
    _json("a JSON array", _is_json_array, partial(_read_json, json_array)),
    _json("JSON", _is_indented_json, partial(_read_json, json_objects)),
    _json("JSON", _is_json_lines, partial(_read_json, json_lines)),
    # These formats announce themselves.
    _document("a WebVTT subtitle file", markup.is_webvtt, read_subtitles),
    _document("an SRT subtitle file", markup.is_srt, read_subtitles),
    _refused("an ASS subtitle file", markup.is_ass, _SPOKEN_LINES),
    _refused("a subtitle file", markup.is_other_subtitles, _SPOKEN_LINES),
    _refused("a CHAT transcript", markup.is_chat, _SPOKEN_LINES),
    GRAMMAR,
    _refused("an SRGS grammar (GRXML or ABNF)", markup.is_srgs, _EXPAND),
    _document("WikiExtractor's output", markup.is_wikiextractor, read_wiki),
    _document("HTML", markup.is_html, read_html),
    _document("Markdown", markup.is_markdown, read_markdown, as_vocabulary=True, as_references=True),
    _refused("XML", markup.is_xml, _EXTRACT),
    _refused("MediaWiki markup", markup.is_wikitext, "Extract its text, for example with WikiExtractor"),
    _refused("a file of sentence templates", markup.has_templates, _EXPAND),
    _refused("YAML", markup.is_yaml, _EXTRACT),
    _refused("a gettext catalogue", markup.is_gettext, _EXTRACT),
    _refused("LaTeX", markup.is_latex, "Extract its text, for example with `pandoc --to plain --wrap none`"),
    Format("a TextGrid", textgrid.is_textgrid, textgrid.read_textgrid, "from its tiers of phrases, or else of words"),
    _table("a table", lambda head: head.table and head.table[1] and not _has_named_ids(head)),
    # These are known by the shape of their lines, and the stricter shapes come first.
    _refused("an RTTM file of speaker turns", listings.is_rttm, _SPOKEN_LINES),
    _refused("a Kaldi table without words", listings.is_kaldi_table, "Give only the data folder's file `text`"),
    _refused("an alignment of words or phones", listings.is_alignment, _SPOKEN_LINES),
    _refused("a grammar in OpenFst's text format", listings.is_fst, _EXPAND),
    Format("a log of messages", transcripts.is_dated, transcripts.read_dated, "without its dates, times and senders"),
    Format("CTM", transcripts.is_ctm, transcripts.read_ctm, _NO_TIMES),
    Format("STM", transcripts.is_stm, transcripts.read_stm, _NO_TIMES),
    Format("a transcript with times", transcripts.is_timed, transcripts.read_timed, "without those"),
    Format("a transcript with speakers", transcripts.has_speakers_and_times, transcripts.read_turns, _NO_TIMES),
    Format("a transcript with speakers", transcripts.has_numbered_speakers, transcripts.read_numbered_turns, _NO_TIMES),
    Format("a transcript with ids and times", transcripts.has_ids_and_times, transcripts.read_spans, "without those"),
    Format("a TIMIT transcript", transcripts.is_timit, transcripts.read_timit, _NO_TIMES),
    Format("a list in LJSpeech's layout", transcripts.text_cell, transcripts.read_cells, "from its last text column"),
    Format("a Festival prompt list", transcripts.is_festival, transcripts.read_festival, _NO_IDS),
    Format("fastText's training data", transcripts.has_labels, transcripts.read_labelled, "without its labels"),
    Format("a trn or Sphinx transcript", transcripts.is_trn, transcripts.read_trn, _NO_IDS, as_references=True),
    Format("Kaldi text", _has_named_ids, _read_lines, as_vocabulary=True, as_references=True, revision=0),
    _refused("a CoNLL file, with a tagged word a line", listings.is_conll, _EXTRACT, as_references=True),
    Format(
        "Kaldi text",
        transcripts.is_kaldi,
        transcripts.read_kaldi,
        "without its utterance ids, as with utterance_ids=true",
        as_references=True,
    ),
    _word_list("a symbol table", listings.is_symbol_table, _GIVE_AS_VOCAB),
    _refused("a count file", listings.has_counts_otherwise, _COUNTED_TEXT, as_references=True),
    _word_list("a count file", listings.has_counts_last, _COUNTED_TEXT),
    _word_list("a pronunciation lexicon", listings.is_lexicon, _GIVE_AS_VOCAB),
    _table("a table", lambda head: head.table),
    _document("lines with HTML tags", markup.has_tagged_lines, read_tagged_lines),
)
"""The first format whose test passes is the file's. A file that passes none is plain text."""

PLAIN_TEXT = Format("plain text", bool, _read_lines, as_vocabulary=True, as_references=True, revision=0)


def _format_of(head: Head) -> Format:
    tried = (format for format in FORMATS if format.under_plain_text or not head.settings.plain_text)
    return next((format for format in tried if format.test(head)), PLAIN_TEXT)


def format_of(file: TextFile, settings: FileSettings) -> Format:
    """Return the format that `file` is read or refused as."""
    return _format_of(Head(file, settings))


def batches(files: Mapping[TextFile, Format], settings: FileSettings) -> Iterator[Batch]:
    """Yield the text of files in any format. A format's note is said for the first file that has it.

    A Word or PDF file that cannot be read is named and left out, unless there is no other file to read.
    """
    noted, unreadable = set(), 0
    alike: dict[Format, list[TextFile]] = {}
    for file, format in files.items():
        alike.setdefault(format, []).append(file)
    for file, format in files.items():
        head = Head(file, settings, alike=alike[format])
        if format.note and format.name not in noted:
            noted.add(format.name)
            log.warning(
                f"{file.name}: read as {format.name}, {format.note}. To read all of it as words, give plain_text=true."
            )
        try:
            yield from (replace(batch, may_wrap=format.may_wrap) for batch in format.read(head))
        except UnreadableDocument as error:
            if (unreadable := unreadable + 1) == len(files):
                raise
            log.warning(f"{error} It is passed over.")


def has_text_field(file: TextFile, settings: FileSettings) -> bool:
    """Tell whether text stands under `text_field`. Plain text has none, and records that lack it are refused."""
    head = Head(file, settings, only_field=True)
    format = _format_of(head)
    return format.has_fields and any(format.read(head))


def require_vocabulary_file(file: TextFile, settings: FileSettings) -> None:
    """Refuse a file whose lines do not start with the words of a vocabulary."""
    file.refuse_by_signature()
    head = Head(file, settings)
    format = _format_of(head)
    fits = format.as_vocabulary
    if fits and format.has_fields:  # A table will do if white space ends its first cells, and those are no ids.
        firsts = [line.split()[0] for line in head.lines[1:]]
        fits = not head.matches(r"\S+[,;|]\S", 0.5) and not transcripts.are_ids(firsts)
    if not fits and not settings.plain_text:
        message = f"is {format.name}, whose lines do not start with words. Give a vocabulary with one word a line."
        raise InputError.at(file.name, None, message)


def require_reference_file(file: TextFile, settings: FileSettings) -> None:
    """Refuse a file whose times or markup would be taken for the words of references."""
    file.refuse_by_signature()
    if not (format := format_of(file, settings)).as_references:
        message = f"is {format.name}, which cannot serve as references. Give lines such as `id words` or `words (id)`."
        raise InputError.at(file.name, None, message)
