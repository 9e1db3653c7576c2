"""A source is one entry of the user's input: a file, a folder, a glob, standard input, a stock model or a corpus."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Literal

from ..base.errors import InputError, log
from ..base.results import Results
from ..scale.memory import Budget
from .batch import Batch, record_batches
from .corpus import Corpus, at_least_one, join_corpora
from .folders import examples_of, sort_out
from .formats import GRAMMAR, Format, batches, format_of, has_text_field
from .hub import HUB_PREFIX, NO_NGRAMS, is_pretrained
from .pieces import Text
from .reader import Chunk, read_chunks
from .settings import FileSettings, TextSettings
from .signatures import SPHINX_START, links_to_annex
from .stock import is_from_frequencies, is_stock, stock_file
from .stream import STDIN, TextFile

STORED_MODEL = "model.safetensors"

Entry = str | os.PathLike[str] | Corpus
Kind = Literal["text", "arpa", "sphinx", "frequencies", "stored", "causal"]


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if (path / STORED_MODEL).is_file():
        return [path / STORED_MODEL]
    found = (file for file in sorted(path.rglob("*")) if file.is_file() or links_to_annex(file))
    return [file for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts)]


def find_files(entry: str) -> list[Path]:
    """Return an entry's files, sorted. Hidden files in folders, and our results among other files, are passed over."""
    if entry == STDIN:
        return [Path(STDIN)]
    if is_stock(entry):
        return [stock_file(entry)]
    if entry.startswith(HUB_PREFIX) and is_pretrained(entry):
        raise InputError.at(entry, None, "names a causal model, but a file is needed here. Give a path.")
    name = os.path.expanduser(entry)
    matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
    if not matches:
        cause = "no file matches this pattern" if glob.has_magic(name) else "no such file or folder"
        raise InputError.at(entry or "''", None, f"{cause}. Check the path; the current folder is {Path.cwd()}.")
    files = list(dict.fromkeys(file for match in matches for file in _files_in(Path(match))))
    if not files:
        raise InputError.at(entry, None, "this folder is empty. Give one that holds text files.")
    # Results that were written among the text must not join it when the command is repeated.
    results = Results()
    written = {file for file in files if results.hold(file)} if len(files) > 1 else set()
    if not 0 < len(written) < len(files):
        return files
    log.warning(f"{entry}: files that torchadapt wrote are left out, such as {min(written)}. To use one, name it.")
    return [file for file in files if file not in written]


def kind_of(file: TextFile) -> Kind:
    """Tell whether a file is text, or else which format its model has."""
    if is_from_frequencies(file.name):
        return "frequencies"
    if file.raw_head.startswith(SPHINX_START):
        return "sphinx"
    if ".safetensors" in file.suffixes or (file.raw_head[4:10] == b'\0\0\0\0{"'):
        file.refuse_by_signature()
        return "stored"
    if file.signature or file.is_binary:
        return "text"
    is_arpa = re.search(rb"^[ \t]*\\data\\\s*^\s*ngram\s", file.head, re.MULTILINE) or re.search(
        rb"^\\1-grams:\s*^\s*-?\d", file.head, re.MULTILINE
    )
    return "arpa" if is_arpa or ".arpa" in file.suffixes[-1:] or file.suffixes == [".arpa", ".gz"] else "text"


class Source:
    """A source finds its entry's files at once, so that a wrong path is reported before any work."""

    def __init__(self, entry: Entry, settings: FileSettings | None = None) -> None:
        self.settings = settings or FileSettings()
        self.corpus = entry if isinstance(entry, Corpus) else None
        self.name = entry.name if isinstance(entry, Corpus) else os.fspath(entry)
        self._is_causal = not self.corpus and is_pretrained(self.name)
        paths = [] if self.corpus or self._is_causal else find_files(self.name)
        self.files = [TextFile(path, self.settings.encoding, bool(self.settings.plain_text)) for path in paths]
        self._is_pooled = bool(paths) and not is_stock(self.name) and paths != [Path(os.path.expanduser(self.name))]
        self._has_noted = False
        if self.name == STDIN:
            self.name = self.files[0].name
        elif paths and is_stock(self.name):
            self.files[0].name = self.name

    @cached_property
    def kind(self) -> Kind:
        """This tells whether the entry is text or a model. A model among several files is refused."""
        if self._is_causal:
            return "causal"
        if len(self.files) == 1 and not self.files[0].raw_head:
            raise InputError.at(self.name, None, "is empty. Give text with one sentence a line, or a model.")
        models = [(file, kind) for file in self.files if (kind := kind_of(file)) != "text"]
        if models and len(self.files) > 1:
            raise InputError.at(
                models[0][0].name,
                None,
                f"is a model, and only text is read from {self.name}. Give it as an entry of its own.",
            )
        if not (models or self._is_pooled or self.corpus or self.formats[self.files[0]].is_document):
            self.files[0].require_text()
        return models[0][1] if models else "text"

    @cached_property
    def _sorted_out(self) -> tuple[dict[TextFile, Format], dict[TextFile, str]]:
        if self._is_pooled:
            return sort_out(self.files, self.settings)
        return {file: format_of(file, self.settings) for file in self.files}, {}

    @property
    def formats(self) -> dict[TextFile, Format]:
        """These are the files that are read as text, with their formats. A folder or a glob must have one."""
        readable, passed_over = self._sorted_out
        if passed_over and not readable:
            message = (
                f"holds no text, only files such as {examples_of(passed_over)}. Give one of them by itself to see "
                "how it could be read."
            )
            raise InputError.at(self.name, None, message)
        return readable

    @property
    def grammars(self) -> list[TextFile]:
        """These are the files whose sentences are drawn from a grammar."""
        return [file for file, format in self.formats.items() if format is GRAMMAR] if self.kind == "text" else []

    @property
    def is_drawn(self) -> bool:
        """This tells whether all of the text is drawn from grammars."""
        return bool(self.grammars) and len(self.grammars) == len(self.formats)

    def note_passed_over(self) -> None:
        """Say once which files of a folder or a glob are not read."""
        if self.formats and (passed_over := self._sorted_out[1]) and not self._has_noted:
            self._has_noted = True
            share = f"{len(passed_over):,} of {len(self.files):,} files"
            log.warning(f"{self.name}: passed over {share} that are not text, such as {examples_of(passed_over)}.")

    def require_text(self, purpose: str) -> None:
        """Refuse a model, saying that `purpose` needs text."""
        if self.kind == "causal":
            raise InputError.at(self.name, None, NO_NGRAMS)
        if self.kind != "text":
            raise InputError.at(self.name, None, f"is a model, but {purpose} needs text. Give a text file.")

    def _batches(self) -> Iterator[Batch]:
        if self.corpus:
            texts = ("\n".join(map(" ".join, document)) for document in self.corpus.to_documents())
            fields = self.corpus.metadata.items()
            records = (
                (place + 1, text, {key: values[place] for key, values in fields}) for place, text in enumerate(texts)
            )
            yield from record_batches(self.name, records)
        self.note_passed_over()
        if self.grammars and not self.is_drawn:
            log.warning(
                f"{self.name}: the sentences drawn from {self.grammars[0].name} may outnumber those of the other "
                "files. To weight them apart, give the grammar as an entry of its own."
            )
        yield from batches(self.formats, self.settings)

    def chunks(self, settings: TextSettings) -> Iterator[Chunk]:
        """Read the text chunk by chunk, from its start."""
        self.require_text("this")
        return read_chunks(self._batches(), settings, self.settings.lines)

    def read(self, settings: TextSettings) -> Corpus:
        """Read the whole text into memory."""
        if self.corpus and not settings.respells:
            return self.corpus
        return join_corpora(self.name, (chunk.corpus for chunk in self.chunks(settings)))

    def read_pieces(self, settings: TextSettings, budget: Budget, progress: Callable[[str], None]) -> Text:
        """Read the text into pieces, which go to disk where `budget` has no room."""
        if self.corpus and not settings.respells:
            return Text.of_corpus(self.corpus)

        def with_progress() -> Iterator[Corpus]:
            words = 0
            for chunk in self.chunks(settings):
                words += chunk.corpus.num_words
                progress(f"{self.name}, {words:,} words")
                yield chunk.corpus

        return Text.of(self.name, at_least_one(self.name, with_progress()), budget)


def require_text_field(sources: Iterable[Source | None]) -> None:
    """Refuse a `text_field` that no file of a command has. If one has it, the others may use their usual field."""
    named = [source for source in sources if source and source.settings.text_field]
    refusals = []
    # The last sources are the small ones, and a file without the field is read to its end.
    for source in (source for source in reversed(named) if source.kind == "text"):
        for file in source.formats:
            try:
                if has_text_field(file, source.settings):
                    return
            except InputError as refusal:
                refusals.append(refusal)
    if refusals:
        raise refusals[0]
    if named:
        log.warning(f"text_field={named[0].settings.text_field} has no effect: no text is in JSON or in a table.")
