"""A file is read as chunks of whole UTF-8 lines, however it was compressed, encoded or ended."""

import lzma
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from .encoding import Decoder
from .signatures import ANNEX, SIGNATURES, Signature, links_to_annex

CHUNK_BYTES = 1 << 22
HEAD_BYTES = 1 << 18
STDIN = "-"

_COMPRESSED = {b"\x1f\x8b": "gz", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zst"} | {
    b"BZh%d%s" % (level, block): "bz2" for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P\x90")
}
_CONTROLS = bytes([*range(9), *range(14, 27)])


class TextFile:
    """This input file can be read any number of times. A pipe is first copied to a temporary file.

    With `plain_text`, even a pointer or an error page that stands in for a file is read.
    """

    def __init__(self, path: str | Path, encoding: str | None = None, plain_text: bool = False) -> None:
        self.path = Path(path)
        self._is_stdin = str(path) == STDIN
        self.name = "standard input" if self._is_stdin else str(path)
        self.encoding, self.plain_text = encoding, plain_text
        self._announced = False

    @cached_property
    def _spool(self) -> IO[bytes]:
        spool = tempfile.TemporaryFile()  # noqa: SIM115 (It lives as long as this object.)
        with nullcontext(sys.stdin.buffer) if self._is_stdin else self.path.open("rb") as source:
            unbroken = 0
            while data := source.read(CHUNK_BYTES):
                unbroken = 0 if b"\n" in data or b"\r" in data else unbroken + len(data)
                if unbroken > limits.LINE_BYTES:
                    raise self._too_long(None)
                spool.write(data)
        spool.flush()
        return spool

    def _too_long(self, line: int | None) -> InputError:
        return InputError.at(
            self.name,
            line,
            f"a line is longer than the limit of {limits.LINE_BYTES >> 20} MiB. Put each sentence on its own line.",
        )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the decompressed bytes, from their start."""
        with ExitStack() as stack:
            try:
                regular = not self._is_stdin and self.path.is_file()
                file = stack.enter_context(self.path.open("rb")) if regular else self._spool
            except OSError as error:
                if links_to_annex(self.path):
                    raise ANNEX.refusal(self.name) from None
                raise InputError.at(self.name, None, f"cannot be read ({error.strerror}). Check the path.") from None
            file.seek(0)
            magic = file.read(16)
            file.seek(0)
            kind: Any = next((kind for start, kind in _COMPRESSED.items() if magic.startswith(start)), None)
            if kind:
                from xopen import xopen

                handle = stack.enter_context(open(file.fileno(), "rb", closefd=False))
                handle.seek(0)
                file = stack.enter_context(xopen(handle, "rb", format=kind, threads=0))
            yield file

    def _read(self, file: IO[bytes], size: int) -> bytes:
        try:
            return file.read(size)
        except Exception as error:  # Each decompressor has an error class of its own.
            if not isinstance(error, EOFError | OSError | lzma.LZMAError) and type(error).__module__ == "builtins":
                raise
            raise InputError.at(self.name, None, f"is cut short or damaged ({error}). Copy or make it again.") from None

    def read_bytes(self) -> bytes:
        """Return the whole file, decompressed but not decoded."""
        with self.open() as file:
            return self._read(file, -1)

    def blocks(self) -> Iterator[bytes]:
        """Yield the file in blocks, decompressed but not decoded."""
        with self.open() as file:
            while data := self._read(file, CHUNK_BYTES):
                yield data

    @cached_property
    def raw_head(self) -> bytes:
        """These are the first bytes, decompressed but not decoded."""
        with self.open() as file:
            return self._read(file, HEAD_BYTES)

    @cached_property
    def signature(self) -> Signature | None:
        """This is what the first bytes show the file to be, if it has no lines to read."""
        return next((signature for signature in SIGNATURES if signature.matches(self.raw_head, self.plain_text)), None)

    def _decoded_head(self) -> bytes:
        return Decoder(self.name, self.encoding, self.raw_head).preview()

    @cached_property
    def is_binary(self) -> bool:
        """This tells whether the file is binary data of no kind that has a signature."""
        if self.signature:
            return False
        head = self._decoded_head()
        return len(head) - len(head.translate(None, _CONTROLS)) > 8 + len(head) // 200

    def refuse_by_signature(self) -> None:
        """Refuse a file whose first bytes show that it has no lines to read, whatever it was given as."""
        if self.signature:
            raise self.signature.refusal(self.name)

    def require_text(self) -> None:
        """Refuse a file that is not text."""
        self.refuse_by_signature()
        if self.is_binary:
            raise InputError.at(
                self.name, None, "is binary data, not text. Give plain text, JSON Lines or an ARPA file."
            )

    def _preview(self) -> bytes:
        """Return the start of the file as UTF-8, and refuse a file that is not text."""
        self.require_text()
        return self._decoded_head()

    @cached_property
    def head(self) -> bytes:
        """These are the first lines as UTF-8, good enough to tell the format by."""
        return self._preview().replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    @cached_property
    def first_line(self) -> bytes:
        return self.head.lstrip().partition(b"\n")[0].strip()

    @property
    def suffixes(self) -> list[str]:
        return [suffix.lower() for suffix in self.path.suffixes[-2:]]

    def chunks(self) -> Iterator[tuple[bytes, int]]:
        """Yield runs of lines that end in a line feed, each with the number of its first line."""
        preview = self._preview()
        decoder = Decoder(self.name, self.encoding, self.raw_head, announce=not self._announced)
        self._announced = True
        only_cr = preview.count(b"\r") > 2 * preview.count(b"\n")
        pending: list[bytes] = []
        line, waiting = 1, 0
        with self.open() as file:
            while data := self._read(file, CHUNK_BYTES):
                data = decoder.to_bytewise(data)
                if only_cr:
                    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                if end := data.rfind(b"\n") + 1:
                    whole, pending, waiting = b"".join([*pending, memoryview(data)[:end]]), [], 0
                    yield decoder.to_utf8(whole, line), line
                    line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))
                pending.append(data[end:])
                if (waiting := waiting + len(data) - end) > limits.LINE_BYTES:
                    raise self._too_long(line)
        pending.append(decoder.to_bytewise(b"", final=True))
        if any(pending):
            whole, pending = b"".join([*pending, b"\n"]), []
            yield decoder.to_utf8(whole, line), line

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of each line that is not blank, for formats with a record a line."""
        for data, first in self.chunks():
            for number, line in enumerate(data.decode().split("\n"), first):
                if line.strip(" \t\r"):
                    yield number, line.rstrip("\r")
