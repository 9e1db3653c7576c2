"""A PDF file is read by PDFium, in a process that is stopped if the file unpacks to more than the limits allow."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from ...base import limits
from ...base.errors import log
from ..batch import Batch
from ..head import Head
from ..stream import TextFile
from .binary import UnreadableDocument, copy_of
from .pdf_furniture import body_lines
from .pdf_lines import Page, Word, page_of
from .pdf_paragraphs import paragraphs_of
from .prose import prose_batches

_PROGRAM = Path(__file__).with_name("pdfium_words.py")
_ENCRYPTED = 3  # This is the program's exit status for a file that needs a password.
_UNREADABLE = re.compile("[\x00-\x1f\ue000-\uf8ff\ufffd]")
_RECOGNISE = "Recognise its text first, for example with ocrmypdf"


def is_pdf(head: Head) -> bool:
    """Tell a PDF file by its first bytes. A file with such a name may have others before them."""
    start = head.file.raw_head
    return start.startswith(b"%PDF-") or (head.is_named(".pdf") and b"%PDF-" in start[:1024])


def _watched(process: subprocess.Popen[bytes], output: IO[bytes], size: int) -> int | None:
    """Return the exit status of the process that reads a file of `size` bytes, or None once it passes a limit."""
    import psutil

    seconds = limits.PDF_SECONDS * (1 + size / 2**20)
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.05)
        with suppress(psutil.Error):
            # On Windows, the Python of a virtual environment works in a child.
            family = [watched := psutil.Process(process.pid), *(watched.children() if os.name == "nt" else [])]
            if (
                sum(member.memory_info().rss for member in family) > limits.PDF_MEMORY_BYTES + size
                or sum(member.cpu_times().user for member in family) > seconds
                or os.fstat(output.fileno()).st_size > limits.PDF_MEMORY_BYTES
            ):
                return None


def _pages(file: TextFile) -> list[Page]:
    with copy_of(file) as copy, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", str(_PROGRAM)]
        with subprocess.Popen(command, stdin=copy, stdout=output, stderr=subprocess.DEVNULL) as process:
            try:
                status = _watched(process, output, os.fstat(copy.fileno()).st_size)
            finally:
                process.kill()
        if status is None:
            message = "is a PDF file that passes the limit on memory or time as it unpacks. Split it."
            raise UnreadableDocument.at(file.name, None, message)
        if status == _ENCRYPTED:
            raise UnreadableDocument.at(file.name, None, "is an encrypted PDF file. Save a copy without the password.")
        if status:
            raise UnreadableDocument.at(
                file.name, None, "is a PDF file that is cut short or damaged. Copy or make it again."
            )
        output.seek(0)
        found = enumerate(map(json.loads, output))
        return [page_of(number, height, list(map(Word._make, words))) for number, (height, words) in found]


def read_pdf(head: Head) -> Iterator[Batch]:
    """Yield the prose of a PDF file. One that has only pictures of text is refused."""
    name = head.file.name
    pages = _pages(head.file)
    lines = body_lines(pages)
    text = "".join(line.text for line in lines)
    if len(_UNREADABLE.findall(text)) > 0.2 * len(text):
        raise UnreadableDocument.at(
            name, None, f"is a PDF file whose fonts do not say which letters they draw. {_RECOGNISE}."
        )
    if not any(map(str.isalpha, text)):
        raise UnreadableDocument.at(name, None, f"is a PDF file without text, probably scanned. {_RECOGNISE}.")
    empty = sum(not page.lines for page in pages)
    if 3 * empty > len(pages):
        log.warning(f"{name}: {empty} of its {len(pages)} pages have no text, and may be scanned. {_RECOGNISE}.")
    return prose_batches(name, paragraphs_of(lines))
