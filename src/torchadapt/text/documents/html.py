"""This module reads the prose of an HTML page. lxml parses it, and each element is judged as it goes by."""

import codecs
import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from ...base import limits
from ...base.errors import InputError
from ..batch import Batch
from ..head import Head
from ..stream import TextFile
from .prose import END_MARK, has_words, prose_batches, whole_text


def _names(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


_HEADINGS = _names("h1 h2 h3 h4 h5 h6")
_BLOCKS = _HEADINGS | _names(
    "address article aside blockquote body caption center dd details dialog div dl dt fieldset figcaption figure "
    "footer form header hgroup hr legend li main menu nav ol p pre section summary table td th tr ul"
)
_NO_PROSE = _names(
    "annotation audio button canvas datalist del dialog iframe listing math nav noembed noframes noscript plaintext "
    "pre rp rt script select style svg template textarea title video xmp"
)
_NO_PROSE_ROLES = _names("navigation search menu menubar toolbar dialog doc-noteref doc-backlink doc-toc doc-pagebreak")
# Documentation generators and wikis give these classes to anchors, footnote marks, signatures, formulas and code.
_NO_PROSE_CLASSES = _names(
    "headerlink hash-link footnote-reference footnote-ref footnote-backref mw-editsection mw-cite-backlink sig math "
    "katex linenos programlisting sr-only visually-hidden screen-reader-text skip-link"
)
_MARGINS = _names("header footer aside")
_MARGIN_ROLES = _names("banner contentinfo complementary")
_MARGIN_NAME = re.compile(
    r"(?:(?:site|page|main|top)[-_]?)?(?:nav|navbar|navigation|menu|footer)|nav(?:header|footer|box)|breadcrumbs?|toc"
    r"|sphinxsidebar|cookie[-_]?(?:banner|notice|consent|bar)"
)
_HIDDEN = re.compile(r"display: *none")
_PLACEHOLDER = re.compile(r"[ =]<[\w -]{1,40}>")
_NAME_IN_CODE = re.compile(r"(?:[\w.,:/@~+#'-]++(?:\(\))?+(?:\s++|$)){1,4}")
_ADDRESS = re.compile(r"\s*(?:https?://|www\.)\S+\s*")
_LINKS_OF_A_MENU = 3
_LINES_OF_A_LIST = 3

_DECLARED = re.compile(rb"""(?i)<(?:meta\s[^<>]{0,200}?charset|\?xml\s[^<>]{0,200}?encoding) *= *["']?([\w-]{2,20})""")
_LEGACY_CODEC = re.compile(r"cp\d+|iso8859-\d+|koi8-.|mac-\w+|euc_jp|iso2022_jp|gb18030|big5hkscs")
# Browsers read each of these as its superset, and pages rely on that.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "tis-620": "cp874",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
}


class _Place(NamedTuple):
    """A place says what the open elements make of the text within them."""

    skipped: bool = False
    in_margin: bool = False
    in_main: bool = False
    in_section: bool = False
    in_heading: bool = False
    in_link: bool = False
    in_code: bool = False
    raised: bool = False


@dataclass
class _Paragraph:
    """A paragraph has its lines in pieces, and knows whether it has any words outside links and outside code."""

    place: _Place = field(default_factory=_Place)
    lines: list[list[str]] = field(default_factory=lambda: [[]])
    links: int = 0
    has_unlinked_words: bool = False
    has_prose: bool = False

    @property
    def is_only_links(self) -> bool:
        return not (self.has_unlinked_words or self.place.in_heading)

    def texts(self) -> list[str]:
        """Return the lines joined, or one by one if there are several and none of them ends a sentence."""
        lines = ["".join(pieces) for pieces in self.lines]
        text = "\n".join(lines)
        if len(lines) >= _LINES_OF_A_LIST and "," not in text and not END_MARK.search(text):
            return lines
        return [] if _ADDRESS.fullmatch(text) else [text]


def _holds_no_prose(tag: str, attributes: Mapping[str, str]) -> bool:
    if tag in _NO_PROSE:
        return True
    if not attributes or tag in ("html", "body"):
        return False
    return (
        attributes.get("role") in _NO_PROSE_ROLES
        or not _NO_PROSE_CLASSES.isdisjoint(attributes.get("class", "").split())
        or "hidden" in attributes
        or _HIDDEN.search(attributes.get("style", "")) is not None
    )


def _is_margin(tag: str, attributes: Mapping[str, str], outer: _Place) -> bool:
    """Tell whether an element frames the page's content, as a banner, a menu or a footer does."""
    if (tag in _MARGINS and not outer.in_section) or attributes.get("role") in _MARGIN_ROLES:
        return True
    if tag not in ("div", "ul", "ol", "table", "td", "p"):
        return False
    names = attributes.get("class", "").lower().split()
    if "section" not in names:  # A section's id is made from its heading, which may well be "Navigation".
        names.append(attributes.get("id", "").lower())
    return any(map(_MARGIN_NAME.fullmatch, names))


def _place_within(tag: str, attributes: Mapping[str, str], outer: _Place) -> _Place:
    if outer.skipped:
        return outer
    is_link = tag == "a" and "href" in attributes
    if _holds_no_prose(tag, attributes) or (is_link and outer.raised):
        return _Place(skipped=True)
    if tag == "main" or attributes.get("role") == "main":
        return _Place(in_main=True, in_section=True)
    return _Place(
        in_margin=tag != "h1" and (outer.in_margin or _is_margin(tag, attributes, outer)),
        in_main=outer.in_main,
        in_section=outer.in_section or tag in ("article", "section"),
        in_heading=outer.in_heading or tag in _HEADINGS,
        in_link=outer.in_link or is_link,
        in_code=outer.in_code or tag in ("code", "samp"),
        raised=tag == "sup",
    )


class _Collector:
    """A collector is the target of lxml's parser, which calls `start`, `data`, `end` and at last `close`."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.places = [_Place()]
        self.paragraphs: list[_Paragraph] = []
        self.current = _Paragraph()
        self.code: list[str] = []

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self.places) > limits.HTML_DEPTH:
            message = f"its elements are nested more than {limits.HTML_DEPTH:,} deep. Close the open tags."
            raise InputError.at(self.file, None, message)
        outer = self.places[-1]
        if not outer.skipped:
            if tag in _BLOCKS:
                self._end_paragraph()
            elif tag == "br":
                self._end_line()
            elif tag == "a" and "href" in attributes:
                self.current.links += 1
        self.places.append(_place_within(tag, attributes, outer))

    def data(self, text: str) -> None:
        place, paragraph = self.places[-1], self.current
        if place.skipped:
            return
        if place.in_code:
            self.code.append(text)
            return
        paragraph.lines[-1].append(text)
        if not paragraph.has_unlinked_words and has_words(text):
            paragraph.place, paragraph.has_prose, paragraph.has_unlinked_words = place, True, not place.in_link

    def end(self, tag: str) -> None:
        if len(self.places) > 1:
            self.places.pop()
        if self.code and not self.places[-1].in_code:
            # A name belongs to its sentence, as in "run git commit". An expression is not said.
            code, self.code = _PLACEHOLDER.sub("", "".join(self.code)), []
            self.current.lines[-1].append(code if _NAME_IN_CODE.fullmatch(code.strip()) else " ")
        if tag in _BLOCKS and not self.places[-1].skipped:
            self._end_paragraph()

    def close(self) -> list[_Paragraph]:
        self._end_paragraph()
        return self.paragraphs

    def _end_line(self) -> None:
        if "".join(self.current.lines[-1]).strip():
            self.current.lines.append([])
        else:
            self._end_paragraph()

    def _end_paragraph(self) -> None:
        if self.current.has_prose:
            self.paragraphs.append(self.current)
        self.current = _Paragraph()


def _without_menus(paragraphs: list[_Paragraph]) -> Iterator[_Paragraph]:
    """Leave out runs of links with no words between them, which are menus, indexes and tables of contents."""
    for only_links, group in groupby(paragraphs, lambda paragraph: paragraph.is_only_links):
        run = list(group)
        if not only_links or sum(paragraph.links for paragraph in run) < _LINKS_OF_A_MENU:
            yield from run


def html_paragraphs(html: str, file: str) -> list[str]:
    """Return the paragraphs of a page's content: of its main part if that has any, and else of all but its margins."""
    from lxml import etree

    if not html.strip():
        return []
    parser = etree.HTMLParser(target=_Collector(file), encoding="utf-8", huge_tree=True, no_network=True)
    found: list[_Paragraph] = etree.fromstring(html.replace("\0", "").encode(), parser)
    inner = [paragraph for paragraph in found if not paragraph.place.in_margin]
    content = [paragraph for paragraph in inner if paragraph.place.in_main] or inner or found
    return [text for paragraph in _without_menus(content) for text in paragraph.texts()]


def _declared_encoding(file: TextFile) -> str | None:
    """Return the encoding that the page names, unless that is a form of Unicode, which is known without being named."""
    if not (declared := _DECLARED.search(file.raw_head)):
        return None
    try:
        name = codecs.lookup(declared[1].decode().lower().removeprefix("x-").replace("windows-", "cp")).name
    except LookupError:
        return None
    name = _SUPERSETS.get(name, name)
    return name if _LEGACY_CODEC.fullmatch(name) else None


def read_html(head: Head) -> Iterator[Batch]:
    """Read a page, in the encoding that it declares unless the user named one."""
    file = head.file
    if file.encoding is None and (declared := _declared_encoding(file)):
        file = copy.copy(file)
        file.encoding = declared
    return prose_batches(file.name, html_paragraphs(whole_text(file), file.name))


def read_tagged_lines(head: Head) -> Iterator[Batch]:
    """Read text that is no page but has tags in most lines, each of which is a paragraph."""
    name = head.file.name
    lines = whole_text(head.file).split("\n")
    return prose_batches(name, (text for line in lines for text in html_paragraphs(line, name)))
