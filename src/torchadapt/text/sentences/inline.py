"""Markup and terminal codes within a line are not spoken.

No pattern reads on past the next place where it could start, or else it has a bound, so the time is linear.
"""

import html
import re
from html.entities import html5

_TERMINAL_CODE = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[()][0-9A-Z]|[=>78M])")
_OVERSTRUCK = re.compile(rb"(?:[ -~]|[\xc2-\xf4][\x80-\xbf]+)\x08")
_ENTITY = re.compile(rb"&(?:amp;)*(#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,31});")

_BLOCK_TAGS = (
    b"address article aside blockquote body br caption center dd details div dl dt figcaption figure footer h1 h2 h3 "
    b"h4 h5 h6 head header hr html li main nav ol p pre section summary table tbody td tfoot th thead title tr ul"
)
_INLINE_TAGS = (
    b"a abbr b bdi big cite code del dfn em font i img ins kbd mark nobr q ruby samp small span strike strong sub sup "
    b"tt u var wbr"
)
_BLOCKS = frozenset(_BLOCK_TAGS.split())
_TAGS = _BLOCKS | frozenset(_INLINE_TAGS.split())
_HIDDEN = re.compile(
    rb"<(?:!--(?:(?!<!--).)*?--|!doctype[^<>\n]*|(script|style|rt|rp)\b(?:(?!<(?:script|style|rt|rp)\b).)*?</\1)>", re.I
)
_TAG = re.compile(rb"<(/?)([A-Za-z][A-Za-z0-9]*(?:[:-][A-Za-z]+)?)([ \t][^<>\n]*|/)?>")

_IMAGE_OR_LINK = re.compile(rb"\[([^\[\]\n]*)\]\((?:[^()\s]|\([^()\s]*\))*(?: \"[^\"\n]*\")?\)")
_IMAGE = re.compile(rb"!" + _IMAGE_OR_LINK.pattern)
_REFERENCE_LINK = re.compile(rb"\[(?<![\w\]]\[)([^\[\]\n]+)\]\[[^\[\]\n]*\]")
_EMPHASIS = {
    mark: re.compile(rb"%s(?<![\w%s]%s)%s{0,2}(?=[^\s%s])([^%s\n]+)(?<=\S)%s{1,3}(?!\w)" % ((re.escape(mark),) * 7))
    for mark in (b"*", b"_")
}
_STRONG = re.compile(rb"(\*\*|~~)(?=[^\s*~])((?:(?!\1).)+)(?<=\S)\1")
_CODE = re.compile(rb"``?([^`'\n]+)``?")


def _character(entity: re.Match[bytes]) -> bytes:
    name = entity[1].decode()
    if not name.startswith("#") and f"{name};" not in html5:
        return entity[0]
    character = html.unescape(f"&{name};")
    return b" " if character.isspace() else character.encode()


def _without_tags(data: bytes, between_blocks: bytes) -> bytes:
    def replacement(tag: re.Match[bytes]) -> bytes:
        closes, name, attributes = tag[1], tag[2].lower(), tag[3] or b""
        if name == b"s":  # With space on its inner side, it is the mark of a sentence.
            inner = tag.start() - 1 if closes else tag.end()
            return b"" if tag.string[inner : inner + 1].strip() else tag[0]
        is_known = name in _TAGS and not attributes.strip()
        if not (is_known or closes or b"=" in attributes or attributes.endswith(b"/")):
            return tag[0]
        return between_blocks if name in _BLOCKS else b""

    return _TAG.sub(replacement, _HIDDEN.sub(b"", data))


def without_markup(data: bytes, between_blocks: bytes = b" ") -> bytes:
    """Drop terminal codes, HTML's tags, and Markdown's emphasis and link targets from UTF-8 lines, and read entities.

    The number of lines stays. Tags such as `<p>` and `<br>` become `between_blocks`. Tokens such as `<unk>` are kept.
    """
    if b"\x1b" in data:
        data = _TERMINAL_CODE.sub(b"", data)
    if b"\x08" in data:
        data = _OVERSTRUCK.sub(b"", data)
    if b"&" in data:
        data = _ENTITY.sub(_character, data)
    if b"<" in data:
        data = _without_tags(data, between_blocks)
    if b"]" in data:
        data = _REFERENCE_LINK.sub(rb"\1", _IMAGE_OR_LINK.sub(rb"\1", _IMAGE.sub(b"", data)))
    if b"`" in data:
        data = _CODE.sub(rb"\1", data)
    if b"**" in data or b"~~" in data:
        data = _STRONG.sub(rb"\2", data)
    for mark, emphasis in _EMPHASIS.items():
        if mark in data:
            data = emphasis.sub(rb"\1", data)
    return data
