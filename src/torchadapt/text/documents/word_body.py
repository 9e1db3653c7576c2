"""The XML of a Word file becomes paragraphs. Names are compared without namespaces, which differ among its dialects."""

import re
from dataclasses import dataclass, field
from typing import Any

_NOT_PROSE = {"del", "moveFrom", "pPr", "rPr", "sdtPr", "rt", "oMath", "oMathPara"}
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_LISTING_FIELD = re.compile(r"\s*(?:TOC|INDEX|TOA|PAGE|NUMPAGES|NOTEREF)\b", re.IGNORECASE)
_SKIPPED_STYLE = re.compile(r"toc ?(?:\d|heading)|index ?\d|table ?of ?figures|contents ?(?:\d|heading)|header|footer")
_CODE_STYLE = re.compile(
    r"(?:source|html)? ?code ?(?:block|listing|sample|example|snippet)?\d?|.*preformatted.*|verbatim|macro(?: text)?"
)
_MONOSPACED = re.compile(r"mono(?!type)|courier|consol|menlo|monaco|typewriter|\bcode\b", re.IGNORECASE)
_TYPED_BULLET = re.compile(r"^\s*(?:[•◦▪■●·\ue000-\uf8ff]|[-–*]\s|\(?(?:\d{1,2}|[a-z])[.)]\t)")
_STYLE_DEPTH = 20


def _name(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _value(element: Any, path: str, attribute: str = "val") -> str | None:
    """Return an attribute of the element at `path`, an empty string if it lacks that, and None without the element."""
    for step in path.split():
        if (element := next(element.iterchildren("{*}" + step), None)) is None:
            return None
    return next((value for key, value in element.items() if key.rpartition("}")[2] == attribute), "")


class Styles:
    """This knows a file's styles by their ids, with what each inherits."""

    def __init__(self, root: Any) -> None:
        styles = [] if root is None else root.iterchildren("{*}style")
        self._styles = {
            _value(style, "", "styleId"): (
                _value(style, "name"),
                _value(style, "rPr rFonts", "ascii"),
                _value(style, "basedOn"),
            )
            for style in styles
        }

    def name(self, style: str | None) -> str:
        """Return a style's name in lower case. Unlike the id, it is the same in every language of Word."""
        return ((self._styles[style][0] if style in self._styles else style) or "").lower()

    def font(self, style: str | None) -> str:
        for _ in range(_STYLE_DEPTH):
            if style not in self._styles:
                break
            _, font, style = self._styles[style]
            if font:
                return font
        return ""


@dataclass
class Paragraph:
    """A paragraph collects the text of its runs. `has_prose_font` says that some of that is not monospaced."""

    style: str | None = None
    parts: list[str] = field(default_factory=list)
    has_prose_font: bool = False


class Body:
    """A body collects the paragraphs of a file's parts, with those in tables and text boxes."""

    def __init__(self, styles: Styles) -> None:
        self._styles = styles
        self._paragraphs: list[Paragraph] = []
        self._joins_next: Paragraph | None = None
        # Each open field has its code so far, and whether its result has begun.
        self._fields: list[tuple[str, bool]] = []

    def read(self, root: Any) -> None:
        self._fields, self._joins_next = [], None
        self._read_children(root, Paragraph())

    def _read_children(self, parent: Any, paragraph: Paragraph) -> None:
        for element in parent:
            name = _name(element)
            if name == "p":
                self._read_paragraph(element)
            elif name == "r":
                self._read_run(element, paragraph)
            elif name == "AlternateContent":  # Its children say the same for different versions of Word.
                self._read_children(element[:1], paragraph)
            elif name not in _NOT_PROSE and not _is_left_out(element, name):
                self._read_children(element, paragraph)

    def _read_paragraph(self, element: Any) -> None:
        paragraph, self._joins_next = self._joins_next, None
        if paragraph is None:
            paragraph = Paragraph()
            self._paragraphs.append(paragraph)
        paragraph.style = _value(element, "pPr pStyle")
        self._read_children(element, paragraph)
        # A deleted paragraph mark joins two paragraphs, and a drop capital is a paragraph of its own.
        is_drop_capital = _value(element, "pPr framePr", "dropCap") in ("drop", "margin")
        if is_drop_capital or _value(element, "pPr rPr del") is not None:
            following = element.getnext()
            self._joins_next = paragraph if following is not None and _name(following) == "p" else None

    def _read_run(self, run: Any, paragraph: Paragraph) -> None:
        is_hidden = _value(run, "rPr vanish") not in (None, "0", "false", "off")
        for element in run:
            name = _name(element)
            if name in ("fldChar", "instrText"):
                self._follow_field(element, name)
            elif is_hidden or name in _NOT_PROSE or self._in_field_without_prose():
                continue
            elif name == "t":
                paragraph.parts.append(text := element.text or "")
                if not paragraph.has_prose_font and text.strip():
                    font = _value(run, "rPr rFonts", "ascii") or self._styles.font(_value(run, "rPr rStyle"))
                    paragraph.has_prose_font = not _MONOSPACED.search(font or self._styles.font(paragraph.style))
            elif name in _CHARACTERS:
                paragraph.parts.append(_CHARACTERS[name])
            else:
                self._read_children([element], paragraph)

    def _follow_field(self, element: Any, name: str) -> None:
        kind = _value(element, "", "fldCharType")
        if kind == "begin":
            self._fields.append(("", False))
        elif self._fields:
            code, has_result = self._fields.pop()
            if kind != "end":
                more = (element.text or "") if name == "instrText" else ""
                self._fields.append(((code + more)[:80], has_result or kind == "separate"))

    def _in_field_without_prose(self) -> bool:
        return any(not has_result or _LISTING_FIELD.match(code) for code, has_result in self._fields[-_STYLE_DEPTH:])

    def paragraphs(self) -> list[str]:
        """Return the prose. A monospaced paragraph is code, unless nearly all of the text is so."""
        texts = []
        for paragraph in self._paragraphs:
            style = self._styles.name(paragraph.style)
            if not _SKIPPED_STYLE.fullmatch(style) and not _CODE_STYLE.fullmatch(style):
                texts.append((_TYPED_BULLET.sub("", "".join(paragraph.parts)), paragraph.has_prose_font))
        prose = [text for text, has_prose_font in texts if has_prose_font]
        is_typescript = 10 * sum(map(len, prose)) < sum(len(text) for text, _ in texts)
        chosen = [text for text, _ in texts] if is_typescript else prose
        return [part for text in chosen for part in re.split(r"\n[ \t]*\n", text)]


def _is_left_out(element: Any, name: str) -> bool:
    """Tell whether an element is a deleted row, a table of contents, a form's prompt or a field without prose."""
    if name == "tr":
        return _value(element, "trPr del") is not None
    if name == "sdt":
        is_contents = _value(element, "sdtPr docPartObj docPartGallery") == "Table of Contents"
        return is_contents or _value(element, "sdtPr showingPlcHdr") is not None
    return name == "fldSimple" and _LISTING_FIELD.match(_value(element, "", "instr") or "") is not None
