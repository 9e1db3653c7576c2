"""Texts are kept in a cache as word ids, so that their files are parsed only once."""

from collections.abc import Callable
from dataclasses import asdict, fields

import numpy as np

from ..base.errors import collecting, log
from ..scale.array_file import flat
from ..scale.cache import Cache, key_of
from .pieces import Piece, Text
from .settings import TextSettings
from .source import Source
from .split import contents, cut, suffixed, trimmed
from .stream import STDIN

_FIELDS = [field.name for field in fields(Piece)]


def _key(cache: Cache, source: Source, settings: TextSettings) -> str | None:
    """Return the text's cache key, or None for a pipe or a corpus in memory.

    The suffixes count, since they can decide a file's format.
    """
    digests = [None if str(file.path) == STDIN else cache.digest(file.path) for file in source.files]
    if not digests or None in digests:
        return None
    text_settings = settings.header() | {"tokeniser": settings.tokeniser}
    return key_of(digests, [file.suffixes for file in source.files], asdict(source.settings), text_settings)


def cached_text(cache: Cache, source: Source, settings: TextSettings, read: Callable[[], Text]) -> Text:
    """Take the text from the cache and repeat its warnings, or call `read` and put the text there."""
    key = _key(cache, source, settings)
    if key and (found := cache.get("text", key)):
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
            {"pieces": len(text.pieces), "notes": notes},
            entries | {"words": flat(words), "counts": flat(text.counts)},
        )
    return text
