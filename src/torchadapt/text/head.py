"""A file's format is told from its name and its first lines."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from .settings import FileSettings
from .stream import TextFile
from .tables import table_layout

_BYTES = 1 << 15
_LINES = 200
_LINE_CHARACTERS = 2000


class Head:
    """A head is what the tests for formats see of a file. Nothing is decoded until a test asks for it.

    With `only_field`, a reader of records takes text from `text_field` alone, and not from the usual fields.
    `alike` are all files of the source that have this file's format, for a reader that takes them together.
    """

    def __init__(
        self, file: TextFile, settings: FileSettings, only_field: bool = False, alike: Sequence[TextFile] = ()
    ) -> None:
        self.file, self.settings, self.only_field = file, settings, only_field
        self.alike = alike or [file]
        self.name = re.sub(r"\.(gz|bz2|xz|zst)$", "", file.path.name.lower())

    def is_named(self, *endings: str) -> bool:
        return self.name.endswith(endings)

    @cached_property
    def text(self) -> str:
        """This is the start of the file, from its first character that is no space."""
        return self.file.head[:_BYTES].decode(errors="ignore").lstrip()

    @cached_property
    def lines(self) -> list[str]:
        """These are the first lines that are neither blank nor NIST's comments. A very long one loses its middle."""
        lines = self.file.head[:_BYTES].decode(errors="ignore").split("\n")
        if len(self.file.head) > _BYTES and len(lines) > 1:
            lines.pop()
        filled = [line for line in map(str.rstrip, lines[: 2 * _LINES]) if line and not line.startswith(";;")]
        half = _LINE_CHARACTERS // 2
        return [line if len(line) <= 2 * half else line[:half] + line[-half:] for line in filled[:_LINES]]

    @cached_property
    def table(self) -> tuple[str, bool] | None:
        """This is the delimiter and whether a header names the text's column, if the file is shaped as a table."""
        return table_layout(self.file, self.settings.text_field)

    def matches(self, pattern: str, share: float = 0.95, title: bool = False) -> list[re.Match[str]]:
        """Return the matches at the start of the lines, or none unless `share` of the lines have one.

        With `title`, the first line need not match. Prose is given up after a few lines.
        """
        match, found, misses = re.compile(pattern).match, [], 0
        for number, line in enumerate(self.lines):
            if matched := match(line):
                found.append(matched)
            elif number or not title:
                misses += 1
                if misses > (1 - share) * len(self.lines) or (misses > 30 and not found):
                    return []
        return found


Test = Callable[[Head], object]
"""A test returns something true for a file of its format."""
