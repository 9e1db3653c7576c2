"""Bytes in any usual encoding to UTF-8."""

import codecs

import pyarrow as pa

from ..errors import InputError, log

_MARKS = {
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
    """UTF-16 or UTF-32, by its mark or by the zero bytes beside its spaces and line ends."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if b"\0" in head:
        for name, low, high in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
            if high.count(0) > max(4 * low.count(0), len(high) // 20):
                return name
    return None


class Decoder:
    """Turns one file into UTF-8 in two steps: wide encodings before it is cut into lines, the others after."""

    def __init__(self, name: str, encoding: str | None, head: bytes, announce: bool = False) -> None:
        self.name, self.head, self.announce = name, head, announce
        marked = _wide_encoding(head)
        self.encoding = "utf-8" if head.startswith(codecs.BOM_UTF8) else encoding and codecs.lookup(encoding).name
        self.wide = marked or (self.encoding if (self.encoding or "").startswith(("utf-16", "utf-32")) else None)
        if self.wide:
            self.encoding = "utf-8"
            self._widen = codecs.getincrementaldecoder(self.wide)()
            if announce and encoding is None and not head.startswith(tuple(_MARKS)):
                log.warning(f"{name}: read as {self.wide}. If that is wrong, set encoding=.")

    def preview(self) -> bytes:
        return self.head.decode(self.wide or self.encoding or "utf-8", "replace").lstrip("\ufeff").encode()

    def to_bytewise(self, data: bytes, final: bool = False) -> bytes:
        """`data` in an encoding in which the byte 10 is always a line feed."""
        try:
            return self._widen.decode(data, final).encode() if self.wide else data
        except UnicodeError:
            raise InputError.at(self.name, None, f"is not valid {self.wide}. Save it again as UTF-8.") from None

    def to_utf8(self, data: bytes, line: int) -> bytes:
        """Whole lines, of which the first has the number `line`, as valid UTF-8."""
        if self.encoding is None and data.isascii():
            return data
        if self.encoding in (None, "utf-8") and is_utf8(data):
            self.encoding = "utf-8"
            return data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        self.encoding = self.encoding or "utf-8"
        try:
            return data.decode(self.encoding).encode()
        except UnicodeDecodeError as error:
            raise InputError.at(
                self.name,
                line + data.count(b"\n", 0, error.start),
                f"the byte 0x{data[error.start]:02x} is not valid {self.encoding}. "
                "Mend that line, or name the file's encoding with encoding=.",
            ) from None
