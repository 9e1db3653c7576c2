"""A Word file is a zip archive of XML parts. Its prose is in the body, the footnotes and the endnotes."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from ...base import limits
from ...base.errors import InputError
from ..batch import Batch
from ..head import Head
from .binary import UnreadableDocument, copy_of
from .prose import prose_batches
from .word_body import Body, Styles

_PART_HEADER = re.compile(rb"PK\x03\x04.{26}word/(?:\w+\.xml|_rels/|media/|theme/)", re.DOTALL)
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, RuntimeError, ValueError)


def is_word(head: Head) -> bool:
    """Tell a Word file by its name or by the names of its parts. An encrypted one is no zip archive."""
    start, is_named = head.file.raw_head, head.is_named(".docx", ".docm", ".dotx")
    if start.startswith(b"PK\x03\x04"):
        return is_named or _PART_HEADER.search(start) is not None
    return is_named and start.startswith(b"\xd0\xcf\x11\xe0") and _ENCRYPTED in start


class Package:
    """A package gives the parts of a Word file as trees of XML, within the limits on their size and their nesting."""

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self.name, self._archive = name, archive
        self._bytes_left, self._tags_left = limits.MARKUP_BYTES, limits.WORD_TAGS

    def _refusal(self, cause: str) -> InputError:
        return UnreadableDocument.at(self.name, None, f"is a Word file that {cause}.")

    def tree(self, part: str) -> Any:
        from lxml import etree

        if self._archive.getinfo(part).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._refusal("is packed in a way that Word does not use. Save it again")
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
        try:
            with self._archive.open(part) as stream:
                while data := stream.read(1 << 20):
                    self._bytes_left -= len(data)
                    self._tags_left -= data.count(b"<") + data.count(b"=")
                    if self._bytes_left < 0 or self._tags_left < 0:
                        raise self._refusal("unpacks to more than the limit. Split it, or save it as text")
                    parser.feed(data)
            root = parser.close()
        except etree.XMLSyntaxError:
            raise self._refusal(f"is damaged, or past a limit on nesting or size, in {part}. Save it again") from None
        if root.getroottree().docinfo.doctype:
            raise self._refusal("declares XML entities, which Word never does. Save it again")
        return root

    def related(self, part: str) -> dict[str, str]:
        """Return the parts that `part` refers to, by their kinds. The package itself has an empty name."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", name + ".rels")
        names = set(self._archive.namelist())
        targets = {}
        for link in self.tree(listing) if listing in names else []:
            target = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/")
            if target in names:
                targets[link.get("Type", "").rpartition("/")[2]] = target
        return targets


def _paragraphs(package: Package) -> list[str]:
    main = package.related("").get("officeDocument", "word/document.xml")
    related = package.related(main)
    styles = Styles(package.tree(related["styles"]) if "styles" in related else None)
    body = Body(styles)
    for part in [main, *(related[kind] for kind in ("footnotes", "endnotes") if kind in related)]:
        body.read(package.tree(part))
    return body.paragraphs()


def read_word(head: Head) -> Iterator[Batch]:
    """Yield the prose of a Word file, as it reads with all tracked changes accepted."""
    name = head.file.name
    if not head.file.raw_head.startswith(b"PK"):
        raise UnreadableDocument.at(name, None, "is an encrypted Word file. Save a copy without the password.")
    with copy_of(head.file) as copy:
        try:
            with zipfile.ZipFile(copy) as archive:
                paragraphs = _paragraphs(Package(name, archive))
        except InputError:
            raise
        except _DAMAGE:
            message = "is a Word file that is cut short or damaged. Copy or make it again."
            raise UnreadableDocument.at(name, None, message) from None
    if not any(map(str.strip, paragraphs)):
        raise UnreadableDocument.at(
            name, None, "is a Word file without text. If it holds scans, recognise their text first."
        )
    return prose_batches(name, paragraphs)
