"""Texts are kept in a cache as word ids, so that their files are parsed only once."""

from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..base.errors import collecting, log
from ..scale.array_file import flat
from ..scale.cache import Cache, key_of
from .encoding import GUESS_REMEDY
from .grammar.linking import Library
from .pieces import Piece, Text
from .settings import TextSettings
from .source import Source
from .split import contents, cut, suffixed, trimmed
from .stream import STDIN

_FIELDS = [field.name for field in fields(Piece)]
_GUESS_REVISION = 1


def _key(cache: Cache, source: Source, settings: TextSettings) -> str | None:
    """Return the text's cache key, or None for a pipe or a corpus in memory.

    The suffixes count, since they can decide a file's format. So do the formats whose reader has been revised, which
    keeps out what an earlier reader made of such files. So do the names of documents, which are their metadata.
    A grammar adds the seed, and the files that it imports.
    """
    digests = [None if str(file.path) == STDIN else cache.digest(file.path) for file in source.formats]
    if not digests or None in digests:
        return None
    text_settings = settings.header() | {"tokeniser": settings.tokeniser}
    file_settings = asdict(source.settings)
    seed = file_settings.pop("seed")
    if not (settings.spoken and source.settings.lines):  # A text that `lines` does not touch keeps its key.
        del file_settings["lines"]
    parts = [digests, [file.suffixes for file in source.formats], file_settings, text_settings]
    formats = source.formats.values()
    if any(format.revision for format in formats):
        parts.append([(format.name, format.revision) for format in formats])
    if any(format.is_document for format in formats):
        parts.append([file.name for file in source.formats])
    if source.grammars:
        parts.append([seed, [cache.digest(path) for path in Library(source.grammars).paths]])
    return key_of(*parts)


def _rests_on_old_guess(about: dict[str, Any]) -> bool:
    """Tell whether an entry's encoding was guessed by rules that took less evidence than today's."""
    return about.get("guess") != _GUESS_REVISION and any(GUESS_REMEDY in note for note in about["notes"])


def cached_text(cache: Cache, source: Source, settings: TextSettings, read: Callable[[], Text]) -> Text:
    """Take the text from the cache and repeat its warnings, or call `read` and put the text there."""
    source.note_passed_over()
    key = _key(cache, source, settings)
    if key and (found := cache.get("text", key)) and not _rests_on_old_guess(found[0]):
        about, arrays = found
        for note in about["notes"]:
            log.warning(note)
        pieces = [Piece(*(arrays[f"{place}.{name}"] for name in _FIELDS)) for place in range(about["pieces"])]
        return Text(source.name, trimmed(cut(arrays["words"][:].tobytes())[0]), arrays["counts"][:], pieces, key)
    notes: list[str] = []
    with collecting(notes):
        text = read()
    # The key differs now if a file changed while it was read.
    if key and key == _key(cache, source, settings):
        text.key = key
        entries = {
            f"{place}.{name}": flat(getattr(piece, name)) for place, piece in enumerate(text.pieces) for name in _FIELDS
        }
        words = np.frombuffer(contents(suffixed(text.words, "\n")), np.uint8)
        cache.put(
            "text",
            key,
            {"pieces": len(text.pieces), "notes": notes, "guess": _GUESS_REVISION},
            entries | {"words": flat(words), "counts": flat(text.counts)},
        )
    return text
