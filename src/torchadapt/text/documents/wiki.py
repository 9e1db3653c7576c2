"""This module reads WikiExtractor's output, in `<doc>` elements or as JSON Lines. Each article is a document."""

import html
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..batch import Batch, Record, record_batches
from ..head import Head
from ..records import json_lines, json_records
from ..stream import TextFile
from .prose import prose_record

_ATTRIBUTE = re.compile(r' (id|url|title)="(.*?)"(?= \w+="|>)')
_JSON_START = re.compile(rb'\s*\{(?=[^\n]{0,2000}"title": ?")(?=[^\n]{0,2000}"url": ?"[^"]{0,500}\?curid=\d)')
_LEFTOVER = re.compile(
    r"</?[a-zA-Z][^<>\n]{0,1000}>|\b(?:formula|codice)_\d+|__[A-Z]{3,30}__|(?m:^(?:Section|BULLET)::::-?)"
    r"|\[\[(?:[^\[\]|\n]{0,200}\|)?|\]\]| ?\([ ,;]{0,20}\)"
)


def is_wiki_json(head: Head) -> bool:
    """Recognise the rows by the address that WikiExtractor gives an article. Other JSON with a title is only JSON."""
    return head.settings.text_field in (None, "text") and _JSON_START.match(head.file.head) is not None


def _unescaped(text: str) -> str:
    return html.unescape(re.sub(r"&#\d{8,}", " ", text))


def _article(file: str, line: int, text: str, fields: Mapping[str, Any]) -> Record:
    """Make an article's record, without the title that some versions repeat as its first line."""
    first, _, rest = text.lstrip().partition("\n")
    if _unescaped(first).strip() == fields.get("title"):
        text = rest
    _, prose, metadata = prose_record(file, _LEFTOVER.sub("", _unescaped(text)).split("\n"))
    return line, prose, {**fields, **metadata}


def _elements(file: TextFile) -> Iterator[Record]:
    start = 1
    fields: dict[str, str] = {}
    lines: list[str] = []
    for number, line in file.lines():
        if line.startswith("<doc id="):
            if lines:
                yield start, "\n".join(lines), fields
            start, lines = number, []
            fields = {name: _unescaped(value) for name, value in _ATTRIBUTE.findall(line[:2000])}
        elif line.strip() != "</doc>":
            lines.append(line)
    yield start, "\n".join(lines), fields


def read_wiki(head: Head) -> Iterator[Batch]:
    """Read either form, article by article, so that a file may have any size."""
    file = head.file
    records = json_records(file, json_lines(file), None) if head.text.startswith("{") else _elements(file)
    return record_batches(file.name, (_article(file.name, *record) for record in records), paragraphs=True)
