"""Bytes in any usual encoding are turned into UTF-8."""

import codecs
import re
from itertools import islice

import pyarrow as pa

from ..base.errors import InputError, log
from .guess import NAMES, guess_encoding, sample_of, suggest_encodings

GUESS_REMEDY = "If that is wrong, set encoding=."

_FEW_STRAYS = 20
_STRAY = re.compile("[\udc80-\udcff]")

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def is_utf8(data: bytes) -> bool:
    try:
        pa.array([data], pa.large_binary()).view(pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by its mark or by the zero bytes beside its spaces and line ends."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    if b"\0" in head:
        for name, low, high in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
            if high.count(0) > max(4 * low.count(0), len(high) // 20):
                return name
    return None


class Decoder:
    """A decoder turns one file into UTF-8: wide encodings before it is cut into lines, and the others after.

    `encoding` is the one that the user named, and `head` is the start of the file. With `announce`, whatever is guessed
    or mended gives a warning.
    """

    def __init__(self, name: str, encoding: str | None, head: bytes, announce: bool = False) -> None:
        self.name, self.head, self.announce = name, head, announce
        self.given = encoding is not None
        named = codecs.lookup(encoding).name if encoding else encoding
        self.encoding = "utf-8" if head.startswith(codecs.BOM_UTF8) else named
        is_named_wide = self.encoding is not None and self.encoding.startswith(("utf-16", "utf-32"))
        self.wide = _wide_encoding(head) or (self.encoding if is_named_wide else None)
        if self.wide:
            self.encoding = "utf-8"
            self._wide_decoder = codecs.getincrementaldecoder(self.wide)()
            if encoding is None and not head.startswith(tuple(_BYTE_ORDER_MARKS)):
                self._note(f"{name}: read as {self.wide}. {GUESS_REMEDY}")

    def preview(self) -> bytes:
        """Return the start of the file as UTF-8, with any bytes in doubt replaced."""
        return (
            self.head.decode(self.wide or self.encoding or "utf-8", "replace").lstrip("\ufeff").encode(errors="replace")
        )

    def to_bytewise(self, data: bytes, final: bool = False) -> bytes:
        """Return `data` in an encoding in which the byte 10 is always a line feed."""
        try:
            return self._wide_decoder.decode(data, final).encode() if self.wide else data
        except UnicodeError:
            raise InputError.at(self.name, None, f"is not valid {self.wide}. Save it again as UTF-8.") from None

    def _note(self, message: str) -> None:
        if self.announce:
            log.warning(message)

    def _without_strays(self, data: bytes, line: int) -> bytes | None:
        """Mend UTF-8 that has a few other bytes, by reading those as Windows-1252.

        Return None if `data` is not that, or if the encoding was named or is known to be another.
        """
        if self.encoding is not None and (self.encoding != "utf-8" or self.given):
            return None
        text = data.decode("utf-8", "surrogateescape")
        strays = [found.start() for found in islice(_STRAY.finditer(text), _FEW_STRAYS + 1)]
        valid = len(text) - len(text.encode("ascii", "ignore")) - len(strays)
        if len(strays) > _FEW_STRAYS or (self.encoding is None and len(strays) > max(valid, 1)):
            return None
        lines = ", ".join(dict.fromkeys(str(line + text.count("\n", 0, place)) for place in strays))
        self._note(f"{self.name}, line {lines}: a byte that is not UTF-8 is read as Windows-1252. Check that word.")
        return _STRAY.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()

    def _guess(self, data: bytes, line: int) -> str:
        """Guess the encoding, or refuse the file at the first line that is not UTF-8."""
        sample = sample_of(data)
        if not (guess := guess_encoding(sample)):
            raise InputError.at(
                self.name,
                line + _STRAY.split(data.decode("utf-8", "surrogateescape"), maxsplit=1)[0].count("\n"),
                "is not UTF-8, and its encoding is in doubt. Name it, for example as "
                f"{suggest_encodings(sample)}, or save the file as UTF-8.",
            )
        self._note(f"{self.name}: read as {NAMES[guess]} ({guess}). {GUESS_REMEDY}")
        return guess

    def to_utf8(self, data: bytes, line: int) -> bytes:
        """Return whole lines, of which the first has the number `line`, as valid UTF-8."""
        if self.encoding is None and data.isascii():
            return data
        # `encoding` serves all files of a command, and legacy text of any length is never valid UTF-8 by chance.
        if (self.encoding in (None, "utf-8") or (line == 1 and not data.isascii())) and is_utf8(data):
            self.encoding = "utf-8"
        elif (mended := self._without_strays(data, line)) is not None:
            data = mended
        else:
            data = self._decoded(data, line)
        return data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")

    def _decoded(self, data: bytes, line: int) -> bytes:
        """Convert `data` from the file's encoding, which is guessed first if it is not known."""
        if self.encoding is None:
            self.encoding = self._guess(data, line)
        try:
            return data.decode(self.encoding or "utf-8").encode()
        except UnicodeError as error:
            place = getattr(error, "start", 0)
            raise InputError.at(
                self.name,
                line + data.count(b"\n", 0, place),
                f"the byte 0x{data[place]:02x} is not valid {self.encoding}. "
                "Mend that line, or name the file's encoding with encoding=.",
            ) from None
